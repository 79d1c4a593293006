/* An Arm MPS2 board with the AN386 image. */
flash_size = 4M;
ram_size = 4M;
INCLUDE cortex_m.ld
