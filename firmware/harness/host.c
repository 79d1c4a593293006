/* Runs a harness on the host: its input from one file, its output to another. */
#include <stdio.h>

#include "harness.h"

static FILE *input;
static FILE *output;

int harness_read(void *bytes, size_t size)
{
    return fread(bytes, 1, size, input) == size;
}

void harness_write(const void *bytes, size_t size)
{
    (void)fwrite(bytes, 1, size, output);
}

void harness_flush(void)
{
    (void)fflush(output);
}

void harness_count(int counts)
{
    (void)counts;
}

int main(void)
{
    input = fopen("input.bin", "rb");
    output = fopen("output.bin", "wb");
    if (input == NULL || output == NULL) {
        perror("harness");
        return 1;
    }
    harness_main();
    (void)fclose(input);
    return fclose(output) != 0;
}
