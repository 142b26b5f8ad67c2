//! The clocks, the two modems, the panel's port, the lamps and the random source.
//!
//! Under QEMU they are `bridge.py`, at the other end of two pipes. Every message on a pipe is a letter,
//! a length of two bytes and a body; numbers are little-endian.

use core::convert::Infallible;

use fats_proto::link::Path;
use fats_proto::rand_core::{TryCryptoRng, TryRng, utils};
use fats_proto::role::spt::{Indications, Route};
use fats_proto::{Instant, Now, Utc};
use semihosting::fs::File;
use semihosting::io::{self, Read, Write};

use crate::{Stop, startup};

/// The longest datagram or panel message that the board passes on.
pub const MAX_INPUT_LEN: usize = 1280;

pub enum Input<'a> {
    Nothing,
    Datagram(Route, &'a [u8]),
    Panel(&'a [u8]),
}

pub enum Output<'a> {
    Datagram(Route, &'a [u8]),
    Accepted(u32),
    Delivered(u32),
    Commissioned,
    Indications(Indications),
    Watchdog,
}

impl From<io::Error> for Stop {
    fn from(_: io::Error) -> Self {
        Self::Board
    }
}

pub struct Board {
    to_host: File,
    from_host: File,
    now: Now,
}

impl Board {
    pub fn open() -> Result<Self, Stop> {
        let (to_host, from_host) = (File::create(c"to-host")?, File::open(c"from-host")?);
        let now = Now::new(Instant::ZERO, Utc::from_unix_millis(0));
        let mut board = Self { to_host, from_host, now };
        board.read_clocks()?;
        Ok(board)
    }

    /// The clocks at the end of the last wait.
    pub fn now(&self) -> Now {
        self.now
    }

    pub fn put(&mut self, output: Output<'_>) -> Result<(), Stop> {
        match output {
            Output::Datagram(route, bytes) => {
                self.send(b'U', &[route.path as u8, route.receiver as u8], bytes)
            }
            Output::Accepted(serial) => self.send(b'A', &serial.to_le_bytes(), &[]),
            Output::Delivered(serial) => self.send(b'D', &serial.to_le_bytes(), &[]),
            Output::Commissioned => self.send(b'C', &[], &[]),
            Output::Indications(Indications { fire, fault, power, fault_output_open, .. }) => self
                .send(b'I', &[fire as u8, fault as u8, power as u8], &[fault_output_open.into()]),
            Output::Watchdog => self.send(
                b'M',
                &startup::peak_heap().to_le_bytes(),
                &startup::peak_stack().to_le_bytes(),
            ),
        }
    }

    /// Sleeps until there is input, or until `deadline`.
    pub fn wait<'a>(&mut self, deadline: Instant, buffer: &'a mut [u8]) -> Result<Input<'a>, Stop> {
        self.send(b'W', &deadline.as_millis().to_le_bytes(), &[])?;
        let [letter, low, high] = self.take()?;
        let body = buffer.get_mut(..u16::from_le_bytes([low, high]).into()).ok_or(Stop::Board)?;
        self.from_host.read_exact(body)?;
        self.read_clocks()?;
        Ok(match (letter, &*body) {
            (b'U', &[path @ 0..=1, receiver, ref bytes @ ..]) => {
                let route = Route { path: Path::ALL[usize::from(path)], receiver: receiver.into() };
                Input::Datagram(route, bytes)
            }
            (b'P', text) => Input::Panel(text),
            _ => Input::Nothing,
        })
    }

    fn read_clocks(&mut self) -> Result<(), Stop> {
        self.now.instant = Instant::from_millis(u64::from_le_bytes(self.take()?));
        self.now.utc = Utc::from_unix_millis(i64::from_le_bytes(self.take()?));
        Ok(())
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N], Stop> {
        let mut bytes = [0; N];
        self.from_host.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn send(&mut self, letter: u8, head: &[u8], tail: &[u8]) -> Result<(), Stop> {
        let [low, high] = ((head.len() + tail.len()) as u16).to_le_bytes();
        for part in [&[letter, low, high], head, tail] {
            self.to_host.write_all(part)?;
        }
        Ok(())
    }
}

/// The host's random source, in place of a hardware generator.
pub struct Random(File);

impl Random {
    pub fn open() -> Result<Self, Stop> {
        Ok(Self(File::open(c"/dev/urandom")?))
    }
}

impl TryRng for Random {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        assert!(self.0.read_exact(bytes).is_ok(), "keys must not be made without randomness");
        Ok(())
    }
}

impl TryCryptoRng for Random {}
