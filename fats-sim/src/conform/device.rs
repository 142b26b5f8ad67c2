//! The device under test, as the bench sees it.

use std::net::SocketAddr;

use fats_proto::link::Path;
use fats_proto::{Instant, Now};

use super::{Fault, Operation};

/// One connection between the bench and the device. Receivers are counted from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Port {
    /// A path of one receiver, which is the device or is played by the bench.
    Path(Path, usize),
    /// A receiver's Sur-Gard output. The bench plays the centre.
    Centre(usize),
}

/// The two ends of a [`Port`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ends {
    /// The bench's address.
    pub bench: SocketAddr,
    /// The device's.
    pub device: SocketAddr,
    /// Whether it is a stream.
    pub is_stream: bool,
}

/// Who does what the bench cannot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Attendance {
    /// Nobody, so those steps are skipped.
    Nobody,
    /// A person, who is not asked to do anything hundreds of times.
    Person,
    /// A program.
    Hook,
}

/// Something that reaches the bench.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    /// A datagram, or the next bytes of a stream.
    Bytes(Port, Vec<u8>),
    /// A socket failed.
    Trouble(Port, String),
    /// The end of the operation that was begun: done or yes, no, or `None` if it is not possible.
    Answer(Option<bool>),
    /// An operator wants this fault now; see [`emulate`](super::emulate).
    Command(Fault),
    /// The user wants to stop.
    Cancelled,
}

/// A device under test, with its clock and whoever attends it.
pub trait Device {
    /// What reports call it.
    fn name(&self) -> String;

    /// The bench's time.
    fn now(&self) -> Now;

    /// A port's ends, if the device has that port.
    fn ends(&self, port: Port) -> Option<Ends>;

    /// Sends bytes, connecting first if need be. With no bytes it only connects.
    fn send(&mut self, port: Port, bytes: &[u8]);

    /// Closes a port's connection.
    fn disconnect(&mut self, port: Port);

    /// Waits for an input, or until `deadline`.
    fn wait(&mut self, deadline: Instant) -> Option<Input>;

    /// Who attends the device.
    fn attendance(&self) -> Attendance;

    /// Begins an operation. Its [`Input::Answer`] comes later, so that the bench keeps the links alive.
    fn begin(&mut self, operation: &Operation);

    /// Says which procedure begins.
    fn announce(&mut self, _procedure: &str) {}
}
