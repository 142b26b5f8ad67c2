/* cortex-m-rt names interrupt handlers here. The example has none of its own. */
