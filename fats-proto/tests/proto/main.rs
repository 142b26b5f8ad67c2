//! The crate's tests, through its public interface, in one binary.

mod dc09_field_frames;
mod dc09_receiver;
mod dc09_transmitter;
mod dc09_wire;
mod payloads;
mod support;
mod ts_link;
mod ts_pair;
mod ts_search;
mod ts_wire;
