typedef struct { long long words[32]; } jmp_buf[1];
