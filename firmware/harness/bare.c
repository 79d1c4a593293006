/* The harness for processors that the emulator drives a call at a time. It calls assign itself. */
#include "facts.h"

void harness_facts(uint32_t *facts);

void harness_facts(uint32_t *facts)
{
    read_facts(facts);
}
