//! The crate's tests, through its public interface, in one binary.

mod access;
mod categories;
mod centre;
mod chain;
mod dc09_field_frames;
mod dc09_receiver;
mod dc09_transmitter;
mod dc09_wire;
mod evacuation;
mod panel_lines;
mod payloads;
mod performance;
mod rct_messages;
mod rct_rig;
mod rct_supervision;
#[cfg(feature = "settings")]
mod settings;
mod spt_commissioning;
mod spt_delivery;
mod spt_indications;
mod spt_log;
mod spt_rig;
mod spt_storage;
mod spt_supervision;
mod stored;
mod support;
mod surgard;
mod ts_link;
mod ts_pair;
mod ts_search;
mod ts_wire;
