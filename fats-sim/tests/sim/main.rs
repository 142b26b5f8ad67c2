//! The simulator and the test procedures, through the crate's public interface.

mod defective;
mod procedures;
mod receiver_defects;
mod simulation;
mod transmitter_defects;
