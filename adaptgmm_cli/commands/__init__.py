"""The command line. Imports take half of a short run's time, so these modules load no numeric
library until a command has read its flags."""
