#include <stddef.h>
void *malloc(size_t), free(void *);
