/* A small Cortex-M4. QEMU's MPS2 AN386 has more of both at these addresses. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  RAM : ORIGIN = 0x20000000, LENGTH = 64K
}
