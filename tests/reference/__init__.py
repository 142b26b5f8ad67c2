"""Independent implementations that the Rust code is checked against."""
