"""Makes rounded and discrete p-values safe to mask. Continuous ones pass through unchanged."""
