cmake_minimum_required(VERSION 3.18)
project(cpp_pricer LANGUAGES CXX)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)

function(ask_python variable expression)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import mc_ext, pybind11; print(${expression}, end='')"
    OUTPUT_VARIABLE answer RESULT_VARIABLE failed)
  if(failed)
    message(FATAL_ERROR "Install halfwidth and pybind11 for ${Python_EXECUTABLE}")
  endif()
  set(${variable} "${answer}" PARENT_SCOPE)
endfunction()

ask_python(halfwidth_include "mc_ext.get_include()")
ask_python(pybind11_DIR "pybind11.get_cmake_dir()")
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(cpp_pricer cpp_pricer.cpp)
target_compile_features(cpp_pricer PRIVATE cxx_std_17)
target_include_directories(cpp_pricer PRIVATE "${halfwidth_include}")
target_link_libraries(cpp_pricer PRIVATE Threads::Threads)  # there is no halfwidth library to link
install(TARGETS cpp_pricer LIBRARY DESTINATION .)
