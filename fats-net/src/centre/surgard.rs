//! Sur-Gard over TCP.

use std::io;

use fats_proto::role::rct::Answer;
use fats_proto::role::surgard::{SurGard, SurGardEvent};
use fats_proto::wire::surgard::Source;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::CentreLink;

pub(super) async fn converse(
    link: CentreLink,
    mut stream: TcpStream,
    source: Source,
) -> io::Result<()> {
    let (clock, codes) = (link.0.clock, link.0.with(|state, _| state.rct.config().codes.clone()));
    let (mut machine, mut buffer) = (SurGard::new(clock.now().instant, source), [0; 256]);
    loop {
        while let Some(event) = machine.poll_event() {
            match event {
                SurGardEvent::Confirmed(id) => link.answer(id, Answer::Acknowledge),
                SurGardEvent::Alive => link.alive(),
                _ => link.lost(),
            }
        }
        if let Some(line) = machine.poll_transmit(clock.now().instant) {
            stream.write_all(line).await?;
        }
        tokio::select! {
            // What was sent before a line went out cannot be the answer to it.
            biased;
            read = stream.read(&mut buffer) => match read? {
                0 => return Ok(()),
                length => machine.handle_input(clock.now().instant, &buffer[..length]),
            },
            record = link.next(), if machine.is_ready() => drop(machine.offer(&record, &codes)),
            () = clock.sleep_until(Some(machine.poll_timeout())) => machine.handle_timeout(clock.now().instant),
        }
    }
}
