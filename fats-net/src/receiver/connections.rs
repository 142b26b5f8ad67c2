//! One listener's TCP connections: their replies, and who makes way when there are too many.

use std::collections::{BTreeMap, HashMap};
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;

use fats_proto::Instant;
use socket2::SockRef;
use tokio::net::TcpStream;
use tokio::sync::Notify;

/// A peer that lets more replies than this pile up is not reading them.
const MAX_UNSENT: usize = 256 * 1024;

/// What a connection's task shares with the others.
#[derive(Debug)]
pub(super) struct Socket {
    pub(super) stream: TcpStream,
    /// Its task has something new to look at.
    pub(super) changed: Notify,
}

#[derive(Debug)]
pub(super) struct Connection {
    socket: Arc<Socket>,
    number: u64,
    pub(super) unsent: Vec<u8>,
    /// Authentic frames that have had no reply yet.
    pub(super) owed: u64,
    /// Whether its task waits for `owed` to fall.
    pub(super) is_waiting: bool,
    pub(super) last_authentic: Option<Instant>,
}

impl Connection {
    /// Sends as much as the socket takes. Returns whether the connection is still usable.
    pub(super) fn flush(&mut self) -> bool {
        while !self.unsent.is_empty() {
            match SockRef::from(&self.socket.stream).send(&self.unsent) {
                Ok(length) => drop(self.unsent.drain(..length)),
                Err(error) => {
                    return error.kind() == ErrorKind::WouldBlock
                        && self.unsent.len() <= MAX_UNSENT;
                }
            }
        }
        self.unsent.shrink_to(256);
        true
    }
}

#[derive(Debug, Default)]
pub(super) struct Connections {
    open: HashMap<SocketAddr, Connection>,
    /// Those that have sent nothing authentic, oldest first.
    strangers: BTreeMap<u64, SocketAddr>,
    /// Those with replies that are queued since the last flush.
    to_flush: Vec<SocketAddr>,
    accepted: u64,
}

impl Connections {
    pub(super) fn len(&self) -> usize {
        self.open.len()
    }

    pub(super) fn contains(&self, address: SocketAddr) -> bool {
        self.open.contains_key(&address)
    }

    pub(super) fn insert(&mut self, address: SocketAddr, socket: Arc<Socket>) {
        self.remove(address);
        self.accepted += 1;
        let number = self.accepted;
        self.strangers.insert(number, address);
        self.open.insert(
            address,
            Connection {
                socket,
                number,
                unsent: Vec::new(),
                owed: 0,
                is_waiting: false,
                last_authentic: None,
            },
        );
    }

    /// The connection of this very socket: a newer one may have the same address.
    pub(super) fn get(
        &mut self,
        address: SocketAddr,
        socket: &Arc<Socket>,
    ) -> Option<&mut Connection> {
        self.open.get_mut(&address).filter(|connection| Arc::ptr_eq(&connection.socket, socket))
    }

    /// Counts authentic frames, and returns how many replies were owed before them.
    pub(super) fn heard(&mut self, now: Instant, address: SocketAddr, frames: u64) -> u64 {
        let Some(connection) = self.open.get_mut(&address) else { return 0 };
        if frames > 0 && connection.last_authentic.replace(now).is_none() {
            self.strangers.remove(&connection.number);
        }
        connection.owed += frames;
        connection.owed - frames
    }

    /// Its task then closes the socket.
    pub(super) fn remove(&mut self, address: SocketAddr) {
        if let Some(connection) = self.open.remove(&address) {
            self.strangers.remove(&connection.number);
            connection.socket.changed.notify_one();
        }
    }

    pub(super) fn make_room(&mut self) {
        let stranger = self.strangers.first_key_value().map(|(_, address)| *address);
        let quietest = || {
            self.open
                .iter()
                .min_by_key(|(_, c)| (c.owed > 0, c.last_authentic))
                .map(|(address, _)| *address)
        };
        if let Some(address) = stranger.or_else(quietest) {
            self.remove(address);
        }
    }

    pub(super) fn queue(&mut self, address: SocketAddr, bytes: &[u8]) {
        if let Some(connection) = self.open.get_mut(&address) {
            connection.owed = connection.owed.saturating_sub(1);
            connection.unsent.extend_from_slice(bytes);
            if self.to_flush.last() != Some(&address) {
                self.to_flush.push(address);
            }
        }
    }

    pub(super) fn flush(&mut self) {
        while let Some(address) = self.to_flush.pop() {
            let Some(connection) = self.open.get_mut(&address) else { continue };
            if !connection.flush() {
                self.remove(address);
            } else if connection.is_waiting || !connection.unsent.is_empty() {
                connection.socket.changed.notify_one();
            }
        }
    }
}
