"""The FDR and the power under real co-expression: `make calibrate-real`."""
