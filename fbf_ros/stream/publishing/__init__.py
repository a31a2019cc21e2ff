"""What goes out: estimates, filtered messages and poses."""
