"""The FDR and the gain of --related and --borrow, on real noise: `make calibrate-real`."""
