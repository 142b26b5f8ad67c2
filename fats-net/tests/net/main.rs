//! The crate's tests, through its public interface, in one binary.

mod import;
mod store;
