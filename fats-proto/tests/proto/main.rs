//! The crate's tests, through its public interface, in one binary.

mod dc09_field_frames;
mod dc09_receiver;
mod dc09_transmitter;
mod dc09_wire;
mod evacuation;
mod panel_lines;
mod payloads;
#[cfg(feature = "settings")]
mod settings;
mod support;
mod surgard;
mod ts_link;
mod ts_pair;
mod ts_search;
mod ts_wire;
