"""What the compiler needs to make fast code for each kind of device."""
