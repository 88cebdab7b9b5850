"""What is known of each program's table, and which program wrote a given one."""
