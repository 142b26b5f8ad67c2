//! Following each message from the panel to the centre.

use std::collections::{HashMap, HashSet};

use fats_proto::event::{Class, CodeTable, Condition, Payload};
use fats_proto::role::AckMode;
use fats_proto::role::rct::Message;
use fats_proto::{Instant, Utc};

use super::{Invariant, Observer};
use crate::world::{Flight, site_of};
use crate::{Node, Scenario};

/// A site, a message's number on the wire, and its events.
type Identity = (usize, u16, String);

struct Raised {
    site: usize,
    time: Instant,
    class: Class,
    content: String,
    /// The zone of its one event.
    point: Option<String>,
    payload: Payload,
    /// Its place among those that transmitters have taken.
    order: u64,
    accepted: Option<Instant>,
    acknowledged: Option<Instant>,
    acknowledged_by: Option<u8>,
    /// When each receiver first had it on disk.
    stored: [Option<Instant>; 2],
    /// When the centre did, and through which receiver.
    shown: Option<(Instant, Option<u8>)>,
    /// A power cut came before it was accepted, and another has taken its place.
    is_withdrawn: bool,
}

impl std::fmt::Display for Raised {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{}'s {} of {:.3} s",
            Node::Spt(self.site),
            self.content,
            self.time.as_millis() as f64 / 1000.0
        )
    }
}

pub(super) struct Messages {
    mode: AckMode,
    raised: Vec<Raised>,
    taken: u64,
    /// What receivers have stored under each of a site's numbers, and whether that has differed.
    numbers: HashMap<(usize, u16), (Option<i64>, bool)>,
    by_identity: HashMap<Identity, Vec<usize>>,
    by_serial: HashMap<(usize, u32), usize>,
    /// For each site, the fire messages that were accepted lately.
    fires: Vec<Vec<usize>>,
    /// For each point, the newest message that has been shown.
    newest: HashMap<(usize, Class, String), usize>,
    seen: HashSet<(Identity, Option<i64>)>,
}

/// The events in a form that is the same whichever protocol carried them.
fn content(payload: &Payload) -> (String, Option<String>) {
    let events = payload.events(&CodeTable::new());
    let number = |digits: &Option<String>| {
        digits.as_deref().unwrap_or_default().trim_start_matches('0').to_owned()
    };
    let point = |event: &fats_proto::event::Event| {
        format!("{}/{}", number(&event.area), number(&event.zone))
    };
    let each = events.iter().map(|event| {
        format!(
            "{} {} {}",
            event.code.map_or(String::new(), |code| code.to_string()),
            event.transition,
            point(event)
        )
    });
    let text = if events.is_empty() {
        payload.data().escape_ascii().to_string()
    } else {
        each.collect::<Vec<_>>().join(", ")
    };
    (text, events.first().filter(|_| events.len() == 1).map(point))
}

fn identity(message: &Message) -> Option<Identity> {
    Some((site_of(message.account)?, message.mark.number(), content(&message.payload).0))
}

impl Messages {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let (raised, taken, numbers, by_identity, by_serial, newest, seen) = Default::default();
        Self {
            mode: scenario.mode,
            raised,
            taken,
            numbers,
            by_identity,
            by_serial,
            fires: vec![Vec::new(); scenario.sites],
            newest,
            seen,
        }
    }

    /// A number recurs after 9,999 messages, or after a power cut took a message that was not accepted.
    fn candidates(&self, message: &Message) -> Vec<usize> {
        identity(message)
            .and_then(|identity| self.by_identity.get(&identity))
            .cloned()
            .unwrap_or_default()
    }

    pub(super) fn stored(&mut self, time: Instant, receiver: usize, message: &Message) {
        if let Some(site) = site_of(message.account) {
            let second = message.occurred.map(Utc::unix_seconds);
            let (first, is_reused) =
                self.numbers.entry((site, message.mark.number())).or_insert((second, false));
            *is_reused |= *first != second;
        }
        for number in self.candidates(message) {
            self.raised[number].stored[receiver].get_or_insert(time);
        }
    }

    pub(super) fn missing(&self) -> impl Iterator<Item = String> {
        let missing =
            self.raised.iter().filter(|raised| raised.shown.is_none() && !raised.is_withdrawn);
        missing.map(|raised| format!("{raised} never reached the centre"))
    }
}

impl Observer {
    pub(crate) fn raised(&mut self, time: Instant, site: usize, payload: &Payload) -> usize {
        let ((content, point), class, payload) =
            (content(payload), payload.class(&CodeTable::new()), payload.clone());
        let (order, accepted, acknowledged, stored, shown, is_withdrawn) = Default::default();
        self.findings.raised += 1;
        self.messages.raised.push(Raised {
            site,
            time,
            class,
            content,
            point,
            payload,
            order,
            accepted,
            acknowledged,
            acknowledged_by: None,
            stored,
            shown,
            is_withdrawn,
        });
        self.messages.raised.len() - 1
    }

    pub(crate) fn taken(&mut self, number: usize, serial: u32) {
        self.messages.taken += 1;
        let raised = &mut self.messages.raised[number];
        raised.order = self.messages.taken;
        let identity = (raised.site, (serial % 9999) as u16 + 1, raised.content.clone());
        self.messages.by_identity.entry(identity).or_default().push(number);
        self.messages.by_serial.insert((raised.site, serial), number);
    }

    /// The transmitter has lost power, and may give the serials of what it had not accepted to others.
    /// Returns those messages under new numbers, oldest first.
    pub(crate) fn forget_unaccepted(&mut self, site: usize) -> Vec<(usize, Payload)> {
        let Messages { by_serial, raised, .. } = &mut self.messages;
        let unaccepted = by_serial
            .extract_if(|&(other, _), number| other == site && raised[*number].accepted.is_none());
        let mut numbers: Vec<_> = unaccepted.map(|(_, number)| number).collect();
        numbers.sort_unstable();
        // The panel was never acknowledged, so it offers them again. The first offer may still arrive.
        let mut again = Vec::new();
        for number in numbers {
            let Raised { time, payload, .. } = &self.messages.raised[number];
            let (time, payload) = (*time, payload.clone());
            again.push((self.raised(time, site, &payload), payload));
            self.findings.raised -= 1;
            let first = &mut self.messages.raised[number];
            first.is_withdrawn = true;
            self.findings.delivered -= u64::from(first.shown.is_some());
        }
        again
    }

    pub(crate) fn fire_refused(&mut self, time: Instant, site: usize) {
        self.findings.report(
            time,
            Invariant::Order,
            format!("{} refused a fire alarm although it had room", Node::Spt(site)),
        );
    }

    pub(crate) fn accepted<'a>(
        &mut self,
        time: Instant,
        site: usize,
        serial: u32,
        flash: Option<impl Iterator<Item = &'a [u8]>>,
    ) {
        let Some(&number) = self.messages.by_serial.get(&(site, serial)) else { return };
        let raised = &mut self.messages.raised[number];
        raised.accepted = Some(time);
        self.messages.fires[site].extend((raised.class == Class::Fire).then_some(number));
        if flash.is_some_and(|mut slots| {
            !slots.any(|slot| memchr::memmem::find(slot, raised.payload.data()).is_some())
        }) {
            self.findings.report(
                time,
                Invariant::DurableFirst,
                format!("{raised} was accepted, but is not in flash"),
            );
        }
    }

    /// `ack` is the packet that made the transmitter let the message go.
    pub(crate) fn acknowledged(
        &mut self,
        time: Instant,
        site: usize,
        serial: u32,
        ack: Option<&Flight>,
    ) {
        // A transmitter whose flash was stuck may use the serial again after a power cut.
        let Some(number) = self.messages.by_serial.remove(&(site, serial)) else { return };
        let raised = &mut self.messages.raised[number];
        raised.acknowledged = Some(time);
        raised.acknowledged_by = ack.map(|ack| ack.way.receiver as u8);
        let safe_at = match self.messages.mode {
            AckMode::StoreAndForward => ack.and_then(|ack| raised.stored[ack.way.receiver]),
            AckMode::PassThrough => raised.shown.map(|(time, _)| time),
        };
        if safe_at.zip(ack).is_none_or(|(safe_at, ack)| ack.sent_at < safe_at) {
            self.findings.report(
                time,
                Invariant::DurableFirst,
                format!("{raised} was acknowledged before it was safe"),
            );
        }
    }

    pub(super) fn check_fire_first(&mut self, time: Instant, message: &Message, packet: &Flight) {
        let Messages { raised, fires, .. } = &mut self.messages;
        let fires = &mut fires[packet.way.site];
        // No packet is an hour on its way.
        fires.retain(|&fire| {
            raised[fire].acknowledged.is_none_or(|at| (time - at).as_secs() < 3600)
        });
        let was_waiting = |fire: &&Raised| {
            fire.accepted.is_some_and(|at| at < packet.sent_at)
                && fire.acknowledged.is_none_or(|at| at > packet.sent_at)
        };
        if let Some(fire) = fires
            .iter()
            .map(|&fire| &raised[fire])
            .find(was_waiting)
            .filter(|_| message.class != Class::Fire)
        {
            self.findings.report(
                time,
                Invariant::Order,
                format!("a lesser message was sent while {fire} waited"),
            );
        }
    }

    pub(super) fn message_shown(
        &mut self,
        time: Instant,
        message: &Message,
        is_late: bool,
        receiver: Option<u8>,
    ) {
        let (messages, findings) = (&mut self.messages, &mut self.findings);
        let Some(identity) = identity(message) else { return };
        let what = format!("{}'s {} (number {})", Node::Spt(identity.0), identity.2, identity.1);
        // With a clock that is days off, or a number that a stuck flash let two messages share, it is
        // unclear whether a copy is one, and it must be shown.
        let is_clear = message.mark.is_dated()
            && messages.numbers.get(&(identity.0, identity.1)).is_none_or(|seen| !seen.1);
        if !messages.seen.insert((identity, message.occurred.map(Utc::unix_seconds))) && is_clear {
            return findings.report(time, Invariant::ShownOnce, format!("{what} was shown twice"));
        }
        let candidates = messages.candidates(message);
        let unshown =
            candidates.iter().copied().filter(|&number| messages.raised[number].shown.is_none());
        let Some(number) = unshown.min_by_key(|&number| messages.raised[number].is_withdrawn)
        else {
            let is_own = |event: &fats_proto::event::Event| {
                matches!(
                    event.condition,
                    Some(
                        Condition::PrimaryPath
                            | Condition::BackupPath
                            | Condition::Equipment
                            | Condition::Mains
                            | Condition::Battery
                            | Condition::PanelLink
                    )
                )
            };
            if candidates.is_empty()
                && !message.payload.events(&CodeTable::new()).iter().any(is_own)
            {
                findings.report(
                    time,
                    Invariant::ShownOnce,
                    format!("{what} was shown, but never raised"),
                );
            }
            return;
        };
        let raised = &mut messages.raised[number];
        raised.shown = Some((time, receiver));
        if !raised.is_withdrawn {
            findings.delivered += 1;
            findings.times.record(time - raised.time);
        }

        // Only what was accepted has a promised order.
        let Some(point) =
            raised.point.clone().filter(|_| raised.accepted.is_some() && candidates.len() == 1)
        else {
            return;
        };
        let newest = messages.newest.entry((raised.site, raised.class, point)).or_insert(number);
        let (raised, newer) = (&messages.raised[number], &messages.raised[*newest]);
        // Two receivers cannot keep an order between them, nor one for a copy that was still on its
        // way when the other acknowledged it. The centre must mark what so comes late.
        let is_straggler = raised.acknowledged_by.is_some_and(|by| Some(by) != receiver);
        let is_excused =
            is_late && (is_straggler || newer.shown.is_some_and(|(_, other)| other != receiver));
        if newer.order > raised.order && !is_excused && message.mark.is_dated() {
            findings.report(time, Invariant::Order, format!("{raised} was shown after {newer}"));
        }
        if raised.order > newer.order {
            *newest = number;
        }
    }
}
