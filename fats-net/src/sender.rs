//! One link on one socket, for sending single messages. It stores nothing; for a transmitter that
//! never loses an alarm, see [`Transmitter`](crate::Transmitter).

use std::io::{Read, Seek, Write};
use std::path::PathBuf;
use std::time::Duration;

use fats_proto::link::{Context, LinkEvent, Outbound, TransmitLink};
use fats_proto::rand_core::CryptoRng;
use tokio::sync::mpsc;

use crate::channel::{Channel, Incoming};
use crate::{Clock, Endpoint, Error, files, os_rng};

/// Drives a [`TransmitLink`] over TCP or UDP.
pub struct Sender<L> {
    link: L,
    clock: Clock,
    rng: Box<dyn CryptoRng + Send + Sync>,
    channel: Channel,
    inbox: mpsc::Receiver<Incoming<()>>,
    last_problem: Option<String>,
}

impl<L: TransmitLink> Sender<L> {
    /// Call it within a tokio runtime. It connects when there is something to send.
    pub fn new(link: L, to: Endpoint) -> Self {
        let (sender, inbox) = mpsc::channel(16);
        let channel = Channel::open(to, (), sender);
        Self {
            link,
            clock: Clock::new(),
            rng: Box::new(os_rng()),
            channel,
            inbox,
            last_problem: None,
        }
    }

    /// The link, for what only its protocol can do.
    pub fn link(&mut self) -> &mut L {
        &mut self.link
    }

    /// Sends a message until it is acknowledged, and returns how long that took.
    pub async fn send(&mut self, message: &Outbound) -> Result<Duration, Error> {
        self.link.send(message).map_err(Error::invalid)?;
        self.finish(|_, _| Ok(())).await
    }

    /// Sends a poll until it is acknowledged, and returns how long that took.
    pub async fn poll(&mut self) -> Result<Duration, Error> {
        self.link.send_poll();
        self.finish(|_, _| Ok(())).await
    }

    /// Runs the link until its outstanding request ends. `observe` sees every event on the way.
    pub async fn finish(
        &mut self,
        mut observe: impl FnMut(&mut L, &LinkEvent) -> Result<(), Error>,
    ) -> Result<Duration, Error> {
        let start = std::time::Instant::now();
        self.last_problem = None;
        loop {
            let event = self.next_event().await;
            observe(&mut self.link, &event)?;
            match event {
                LinkEvent::Acknowledged(_) => return Ok(start.elapsed()),
                LinkEvent::Failed(_, failure) => {
                    return Err(Error::NotAcknowledged {
                        failure,
                        detail: self.last_problem.take(),
                    });
                }
                LinkEvent::Ignored(cause) => {
                    self.last_problem = Some(format!("a reply was ignored: {cause}"))
                }
                _ => {}
            }
        }
    }

    /// A [`Context`] is not `Send`, so it must not live in a future that is to be spawned.
    fn transmit(&mut self) {
        let mut cx = Context::new(self.clock.now(), &mut *self.rng);
        self.link.handle_timeout(&mut cx);
        while let Some(transmit) = self.link.poll_transmit(&mut cx) {
            self.channel.send(transmit.bytes, transmit.reconnect);
        }
    }

    async fn next_event(&mut self) -> LinkEvent {
        loop {
            self.transmit();
            if let Some(event) = self.link.poll_event() {
                return event;
            }
            tokio::select! {
                Some(((), input)) = self.inbox.recv() => match input {
                    Ok(bytes) => self.link.handle_input(&mut Context::new(self.clock.now(), &mut *self.rng), &bytes),
                    Err(error) => self.last_problem = Some(error.to_string()),
                },
                () = self.clock.sleep_until(self.link.poll_timeout()) => {}
            }
        }
    }
}

impl<L: std::fmt::Debug> std::fmt::Debug for Sender<L> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Sender").field(&self.link).finish()
    }
}

/// A serial for a message from a short-lived program, so that two equal messages are two events.
///
/// It counts in the file `fats/serial` under the user's state folder. Where there is no such folder,
/// it comes from the clock, and two messages in the same millisecond can then share one.
pub fn next_serial() -> u32 {
    let from_clock = Clock::utc().unix_millis() as u32;
    let counted = || {
        let home = || Some(PathBuf::from(std::env::var_os("HOME")?).join(".local/state"));
        let folder =
            std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).or_else(home)?.join("fats");
        files::create_folder(&folder).ok()?;
        let (mut file, mut text) =
            (files::wait_for_lock(&folder.join("serial")).ok()?, String::new());
        file.read_to_string(&mut text).ok()?;
        let serial = text.trim().parse::<u32>().map_or(from_clock, |last| last.wrapping_add(1));
        file.rewind().and_then(|()| writeln!(file, "{serial:010}")).ok()?;
        Some(serial)
    };
    counted().unwrap_or(from_clock)
}
