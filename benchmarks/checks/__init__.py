"""Tables that would give a wrong list, and sound tables that must not be stopped."""
