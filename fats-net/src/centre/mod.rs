//! The ways from a receiver to the centre.

mod json;
#[cfg(feature = "nats")]
pub(crate) mod nats;
mod surgard;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use fats_proto::inspect::RecordView;
use fats_proto::role::rct::{Answer, Record};
use fats_proto::wire::surgard::Source;
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use crate::Error;
use crate::receiver::{Hub, listen};

/// Where a receiver's records go. Each of these confirms a record only when the centre has it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum CentreOutput {
    /// A TCP port that Sur-Gard automation software connects to.
    SurGard(SocketAddr, Source),
    /// A TCP port that serves one JSON record a line. The client answers each with `{"ack": ID}`.
    JsonLines(SocketAddr),
    /// A JetStream stream. It needs the `nats` feature.
    Nats {
        /// The servers, separated by commas.
        url: String,
        /// Records go to `PREFIX.CLASS.ACCOUNT`.
        prefix: String,
        /// This receiver's name. No other that feeds the stream may have it.
        name: String,
    },
    /// Your own code, through [`Receiver::centre_link`](crate::Receiver::centre_link).
    Custom,
}

/// The centre's end of a receiver.
#[derive(Debug, Clone)]
pub struct CentreLink(Arc<Hub>);

impl CentreLink {
    pub(crate) fn new(hub: Arc<Hub>) -> Self {
        Self(hub)
    }

    /// Waits for the next record, fire first. Without an answer it comes again after 5 s.
    pub async fn next(&self) -> Arc<Record> {
        loop {
            if let Some(record) = self.0.with(|state, now| state.rct.poll_forward(now)) {
                return record;
            }
            self.0.has_records.notified().await;
        }
    }

    /// Answers the record with this ID. That is a sign of life too.
    pub fn answer(&self, id: u64, answer: Answer) {
        self.0.with(|state, now| state.rct.handle_answer(now, id, answer));
    }

    /// Says that the centre is there. Without this or an answer, the link fails after its timeout.
    pub fn alive(&self) {
        self.0.with(|state, now| state.rct.handle_centre_alive(now));
    }

    /// Gives back the records that have had no answer, so that they come again at once.
    pub fn lost(&self) {
        self.0.with(|state, _| state.rct.handle_centre_lost());
        self.0.has_records.notify_one();
    }

    /// The record as one line of JSON, without its line end.
    fn json(&self, record: &Record) -> Vec<u8> {
        let view = self.0.with(|state, _| RecordView::new(record, &state.rct.config().codes));
        crate::json_line(&view).unwrap_or_default().into()
    }
}

/// Starts an output, and returns the address that it listens on.
pub(crate) fn start(
    output: Option<&CentreOutput>,
    hub: &Arc<Hub>,
    tasks: &mut JoinSet<()>,
) -> Result<Option<SocketAddr>, Error> {
    let link = CentreLink::new(hub.clone());
    match output.cloned() {
        None | Some(CentreOutput::Custom) => Ok(None),
        Some(CentreOutput::SurGard(address, source)) => {
            serve(address, link, tasks, move |link, stream| surgard::converse(link, stream, source))
        }
        Some(CentreOutput::JsonLines(address)) => serve(address, link, tasks, json::converse),
        #[cfg(feature = "nats")]
        Some(CentreOutput::Nats { url, prefix, name }) => {
            tasks.spawn(nats::publish(link, nats::servers(&url)?, prefix, name));
            Ok(None)
        }
        #[cfg(not(feature = "nats"))]
        Some(CentreOutput::Nats { .. }) => {
            Err(Error::invalid("this build has no NATS: build it with `--features nats`"))
        }
    }
}

/// Serves one client at a time. A new one takes over, since the old may be dead without our knowing.
fn serve<F>(
    address: SocketAddr,
    link: CentreLink,
    tasks: &mut JoinSet<()>,
    converse: impl Fn(CentreLink, TcpStream) -> F + Send + 'static,
) -> Result<Option<SocketAddr>, Error>
where
    F: Future<Output = io::Result<()>> + Send + 'static,
{
    let (listener, address) = listen(address)?;
    tasks.spawn(async move {
        let mut client = JoinSet::new();
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            client.shutdown().await;
            link.lost();
            let _ = stream.set_nodelay(true);
            client.spawn(converse(link.clone(), stream));
        }
    });
    Ok(Some(address))
}
