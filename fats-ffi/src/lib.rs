//! The sans-IO transmitter, receiver and decoders of `fats-proto`, for C.
//!
//! `include/fats.h` is the interface. The rules at its top are the safety contract of every function.
//!
//! This program, `examples/decode.c`, explains a frame:
//!
#![doc = concat!("```c\n", include_str!("../examples/decode.c"), "```")]
//!
//! ```sh
//! cargo build --release -p fats-ffi
//! cc -Ifats-ffi/include fats-ffi/examples/decode.c target/release/libfats_ffi.a -lpthread -ldl -lm
//! ```
#![cfg_attr(not(feature = "std"), no_std)]
#![allow(unsafe_code, clippy::missing_safety_doc, unreachable_pub)]
#![warn(clippy::undocumented_unsafe_blocks)]

extern crate alloc;

#[cfg(not(feature = "std"))]
mod bare;
#[cfg(feature = "std")]
mod decode;
mod memory;
mod random;
#[cfg(feature = "std")]
mod rct;
mod spt;
mod status;
mod values;
