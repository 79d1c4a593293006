/* The nRF51822 of a micro:bit v1. */
flash_size = 256K;
ram_size = 16K;
INCLUDE cortex_m.ld
