//! What the bytes on the wire may and may not do.

use std::collections::HashMap;

use fats_proto::link::ts50136::Credentials;
use fats_proto::role::spt::{Receiver, SptConfig};
use fats_proto::{Instant, Key};

use super::{Invariant, Observer};
use crate::world::{Flight, Way};
use crate::{Action, Node};

/// A TS 50136-9 connection whose receiver has not restarted, so that both ends must hold its key.
#[derive(Debug, Default)]
struct Connection {
    /// The site's latest datagram, and when it was last sent.
    latest: (Vec<u8>, Instant),
    /// When the copy of it was sent that last failed to authenticate.
    failed: Option<Instant>,
}

pub(super) struct Wire {
    keys: Vec<Vec<Key>>,
    connections: HashMap<Way, Connection>,
    /// When each receiver last lost or got its power.
    switched: [Instant; 2],
}

impl Wire {
    pub(super) fn new(sites: &[SptConfig]) -> Self {
        let key = |link: &Receiver| match link {
            Receiver::Dc09(link) => link.key.clone(),
            Receiver::Ts50136(_, Credentials::Secret(secret)) => Some(secret.key().clone()),
            _ => None,
        };
        let keys = |site: &SptConfig| {
            site.receivers.iter().filter_map(key).chain([site.log_key.clone()]).collect()
        };
        Self {
            keys: sites.iter().map(keys).collect(),
            connections: HashMap::new(),
            switched: [Instant::ZERO; 2],
        }
    }

    pub(super) fn acted(&mut self, time: Instant, action: &Action) {
        if let Action::Power { node, .. } = *action {
            if let Node::Rct(receiver) = node {
                self.switched[receiver] = time;
            }
            self.connections
                .retain(|way, _| node != Node::Spt(way.site) && node != Node::Rct(way.receiver));
        }
    }
}

impl Observer {
    pub(crate) fn sent(&mut self, flight: &Flight) {
        if self.wire.keys[flight.way.site]
            .iter()
            .any(|key| memchr::memmem::find(&flight.bytes, key.expose()).is_some())
        {
            self.findings.report(flight.sent_at, Invariant::Secrecy, "a key is on the wire".into());
        }
        if let Some(connection) =
            self.wire.connections.get_mut(&flight.way).filter(|_| !flight.to_site)
        {
            connection.failed = connection.failed.filter(|_| connection.latest.0 == flight.bytes);
            connection.latest = (flight.bytes.clone(), flight.sent_at);
        }
    }

    pub(crate) fn printed(&mut self, time: Instant, site: usize, text: &str) {
        let spellings = |key: &Key| {
            let start = &key.expose()[..6];
            [
                start.iter().map(|byte| format!("{byte:02x}")).collect(),
                format!("{start:?}").replace(['[', ']'], ""),
            ]
        };
        if self.wire.keys[site]
            .iter()
            .flat_map(spellings)
            .any(|spelling| text.to_lowercase().contains(&spelling))
        {
            self.findings.report(time, Invariant::Secrecy, "a key is in debug output".into());
        }
    }

    /// `flight` is the last step of a set-up. Its sender may have restarted since.
    pub(crate) fn connected(&mut self, flight: &Flight) {
        let way = flight.way;
        if self.wire.switched[way.receiver] < flight.sent_at {
            self.wire.connections.entry(way).or_default();
        }
    }

    pub(crate) fn datagram_handled(&mut self, time: Instant, flight: &Flight, was_heard: bool) {
        if flight.is_corrupt && was_heard {
            self.findings.report(
                time,
                Invariant::Authenticity,
                "an altered datagram counted as a sign of life".into(),
            );
        }
    }

    pub(crate) fn answered(&mut self, time: Instant, cause: &Flight) {
        if cause.is_corrupt && !cause.is_stream {
            self.findings.report(
                time,
                Invariant::Authenticity,
                "an altered datagram was answered".into(),
            );
        }
    }

    /// A datagram can be overtaken by a change of key, but not a retry that is sent after that.
    pub(crate) fn rejected(&mut self, time: Instant, flight: &Flight, cause: &str) {
        let Some(connection) = self.wire.connections.get_mut(&flight.way) else { return };
        let is_latest =
            connection.latest.1 == flight.sent_at && connection.latest.0 == flight.bytes;
        if cause == "hash"
            && is_latest
            && connection
                .failed
                .replace(flight.sent_at)
                .is_some_and(|first| first != flight.sent_at)
        {
            let detail = format!(
                "{} and {} hold different keys",
                Node::Spt(flight.way.site),
                Node::Rct(flight.way.receiver)
            );
            self.findings.report(time, Invariant::Authenticity, detail);
            self.wire.connections.remove(&flight.way);
        }
    }
}
