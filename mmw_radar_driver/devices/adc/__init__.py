"""Any ADC board that streams interleaved samples. Private."""
