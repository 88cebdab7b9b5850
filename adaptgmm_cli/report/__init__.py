"""An analysis as one HTML page. `page` loads matplotlib, so import it only when asked."""
