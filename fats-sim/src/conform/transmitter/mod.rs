//! Testing a transmitter. The bench plays its receivers, and cuts a path by not answering on it.

mod annex_e;
mod emulator;
mod protocols;
mod timing;

use std::collections::HashMap;
use std::time::Duration;

use fats_proto::event::{CodeTable, Condition, Event, Transition};
use fats_proto::link::{
    Arrival, Context, Origin, Path, ReceiveLink, Rejection, Ticket, dc09, ts50136,
};
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::role::{ConfigError, spt};
use fats_proto::wire::Deviations;
use fats_proto::wire::dc09::Decoder;
use fats_proto::{Account, Instant, Now, Utc};

pub use self::emulator::{Fault, emulate};
use super::Operation::Raise;
use super::bench::{Bench, Procedure, Rig, Step, Stop, require, secs};
use super::{Attendance, Device, Plan, Port};
use crate::ScenarioError;
use crate::report::{Check, Report};

/// Runs the procedures for a transmitter. `tell` hears of each verdict as it comes.
pub fn test_transmitter(
    device: &mut dyn Device,
    plan: &Plan<SiteLink>,
    tell: impl FnMut(&Check),
) -> Result<Report, ScenarioError> {
    Rct::new(device, plan, "Transmitter test")?.run(&procedures(), plan, tell)
}

pub(super) fn procedures<'a>() -> Vec<Procedure<Rct<'a>>> {
    [protocols::procedures(), timing::procedures(), annex_e::procedures(), emulator::procedures()]
        .into_iter()
        .flatten()
        .collect()
}

#[derive(Clone)]
enum Link {
    Dc09(Box<dc09::Receiver>),
    Ts50136(Box<ts50136::Receiver>),
}

impl Link {
    fn acknowledge(&mut self, cx: &mut Context<'_>, ticket: &Ticket) -> Vec<u8> {
        let mut reply = Vec::new();
        match self {
            Self::Dc09(link) => link.acknowledge(cx, ticket, &mut reply),
            Self::Ts50136(link) => link.acknowledge(cx, ticket, &mut reply),
        }
        reply
    }
}

/// One authentic request, or one that was refused.
#[derive(Clone)]
struct Heard {
    time: Instant,
    port: Port,
    /// The events, unless it is a poll or was already seen by this receiver.
    events: Vec<Event>,
    /// What can acknowledge it, if it is a message that has not been acknowledged.
    ticket: Option<Ticket>,
    is_poll: bool,
    number: u16,
    sent: Option<Utc>,
    deviations: Deviations,
}

pub(super) struct Rct<'a> {
    device: &'a mut dyn Device,
    rig: Rig,
    account: Account,
    settings: Vec<SiteLink>,
    links: Vec<Link>,
    decoders: HashMap<Port, Decoder>,
    /// Since the procedure began.
    heard: Vec<Heard>,
    refused: Vec<Rejection>,
    notices: Vec<ts50136::Notice>,
    /// The latest reply on each port.
    replies: HashMap<Port, Vec<u8>>,
    is_cut: [bool; 2],
    /// How many inputs came on a path that was cut.
    unheard: u64,
    /// Messages are not acknowledged.
    holds_messages: bool,
    /// The replies to polls are kept here instead of being sent.
    held_polls: Option<Vec<(Port, Vec<u8>)>>,
    /// How far the bench's clock seems to be ahead, in milliseconds.
    skew: i64,
    zone: u16,
    has_been_heard: Option<bool>,
}

impl<'a> Rct<'a> {
    fn new(
        device: &'a mut dyn Device,
        plan: &Plan<SiteLink>,
        title: &str,
    ) -> Result<Self, ScenarioError> {
        let sites: Vec<_> = plan.links.iter().cloned().map(Site::new).collect();
        let mut rig =
            Rig::new(title, device, plan, &sites.iter().map(Site::protocol).collect::<Vec<_>>())?;
        let mut links = Vec::new();
        for settings in &plan.links {
            links.push(match settings.clone() {
                SiteLink::Dc09(account, settings) => {
                    let (mut link, mut theirs) = (
                        dc09::Receiver::new(Default::default()),
                        dc09::TransmitterConfig::new(account),
                    );
                    theirs.key = settings.key.clone();
                    rig.report.dissector.learn(&spt::Receiver::Dc09(theirs));
                    link.insert(account, settings);
                    Link::Dc09(link.into())
                }
                SiteLink::Ts50136(enrolment) => {
                    let mut config = ts50136::ReceiverConfig::default();
                    (config.max_primary_interval, config.max_backup_interval) =
                        (plan.category.primary_report, plan.category.backup_report);
                    let mut link = ts50136::Receiver::new(config).map_err(ConfigError::from)?;
                    rig.report.dissector.learn_enrolment(&enrolment);
                    link.insert(enrolment).map_err(ConfigError::from)?;
                    Link::Ts50136(link.into())
                }
                _ => return Err(ScenarioError::Invalid("the bench does not speak this protocol")),
            });
        }
        let (decoders, heard, refused, notices, replies) = Default::default();
        let (is_cut, holds_messages, held_polls, skew, zone, has_been_heard) = Default::default();
        let (account, settings) = (sites[0].account(), plan.links.clone());
        Ok(Self {
            device,
            rig,
            account,
            settings,
            links,
            decoders,
            heard,
            refused,
            notices,
            replies,
            is_cut,
            unheard: 0,
            holds_messages,
            held_polls,
            skew,
            zone,
            has_been_heard,
        })
    }

    fn own_now(&self) -> Now {
        let now = self.device.now();
        Now::new(now.instant, now.utc.offset(self.skew))
    }

    fn reply(&mut self, port: Port, bytes: Vec<u8>) {
        if !bytes.is_empty() {
            self.send(port, &bytes);
            self.replies.insert(port, bytes);
        }
    }

    fn acknowledge(&mut self, port: Port, ticket: &Ticket) {
        let Port::Path(_, receiver) = port else { return };
        let mut cx = Context::new(self.own_now(), &mut self.rig.random);
        let reply = self.links[receiver].acknowledge(&mut cx, ticket);
        self.reply(port, reply);
    }

    fn take(&mut self, port: Port, arrival: Result<Option<Heard>, Rejection>, reply: Vec<u8>) {
        match (arrival, &mut self.held_polls) {
            (Err(rejection), _) => {
                self.rig.last_trouble = Some(rejection.to_string());
                self.refused.extend((self.refused.len() < 1000).then_some(rejection));
            }
            (Ok(Some(heard)), held_polls) => {
                let held = held_polls.as_mut().filter(|_| heard.is_poll);
                let (ticket, events) =
                    (heard.ticket.filter(|_| !self.holds_messages), heard.events.clone());
                self.heard.push(heard);
                if let Some(held) = held {
                    return held.push((port, reply));
                }
                ticket.inspect(|ticket| self.acknowledge(port, ticket));
                events.iter().for_each(|event| self.note_event(event));
            }
            (Ok(None), Some(_)) => return,
            (Ok(None), None) => {}
        }
        self.reply(port, reply);
    }

    fn note_event(&mut self, event: &Event) {
        let kind = match (event.condition, event.transition) {
            (Some(Condition::Fire), Transition::New) => "fire",
            (Some(Condition::Fire) | None, _) => "message",
            (_, Transition::Restore) => "restored",
            _ => "failed",
        };
        let name = event
            .condition
            .map_or(event.code.map(|code| code.to_string()).unwrap_or_default(), |condition| {
                condition.to_string()
            });
        self.note(
            "transmitter",
            kind,
            event.zone.iter().fold(name, |name, zone| format!("{name} {zone}")),
        );
    }

    /// Fails at once if the transmitter has never been heard.
    fn online(&mut self) -> Step {
        if self.has_been_heard.is_none() {
            let patience = self.rig.category.primary_report;
            self.has_been_heard =
                Some(self.until(patience, |bench| bench.heard.first().map(drop))?.is_some());
        }
        let trouble = self
            .rig
            .last_trouble
            .as_ref()
            .map_or(String::new(), |trouble| format!(" The last trouble: {trouble}."));
        require(
            self.has_been_heard == Some(true),
            format!("The transmitter was not heard.{trouble}"),
        )
    }

    fn cut(&mut self, path: Path, is_cut: bool) {
        if std::mem::replace(&mut self.is_cut[path as usize], is_cut) != is_cut {
            self.note("bench", if is_cut { "cut" } else { "repaired" }, path.name());
        }
    }

    /// Has the panel raise a condition in a new zone, which is restored when the procedure ends. Returns
    /// the zone, and when its time starts.
    fn raise(&mut self, condition: Condition) -> Step<(u16, Instant)> {
        self.attended("work the panel").and_then(|()| self.online())?;
        self.zone = self.zone % 900 + 1;
        let (zone, before) = (self.zone, self.now().instant);
        self.disturb(
            Raise(vec![(condition, Transition::New, zone)]),
            Raise(vec![(condition, Transition::Restore, zone)]),
        )?;
        // A person acts first and answers afterwards, so the time can only be too short.
        Ok((
            zone,
            if self.device.attendance() == Attendance::Hook { before } else { self.now().instant },
        ))
    }

    /// The first message of the procedure that reports this.
    fn find(
        &self,
        condition: Condition,
        transition: Transition,
        zone: Option<u16>,
    ) -> Option<&Heard> {
        let is_it = |event: &Event| {
            let in_zone = zone.is_none_or(|zone| {
                event.zone.as_deref().and_then(|text| text.parse().ok()) == Some(zone)
            });
            event.condition == Some(condition) && event.transition == transition && in_zone
        };
        self.heard.iter().find(|heard| heard.events.iter().any(is_it))
    }

    fn arrives(
        &mut self,
        condition: Condition,
        transition: Transition,
        zone: Option<u16>,
        patience: Duration,
    ) -> Step<Heard> {
        let heard =
            self.until(patience, |bench| bench.find(condition, transition, zone).cloned())?;
        let what = if transition == Transition::New { "report" } else { "restore" };
        heard.ok_or_else(|| {
            Stop::Fail(format!(
                "The {what} of {condition} did not arrive within {} s.",
                patience.as_secs()
            ))
        })
    }

    /// Raises a fire alarm and restores it, and returns the alarm's transmission time.
    fn alarm(&mut self) -> Step<Duration> {
        let ((zone, start), patience) =
            (self.raise(Condition::Fire)?, self.rig.category.max_time * 2);
        let time =
            self.arrives(Condition::Fire, Transition::New, Some(zone), patience)?.time - start;
        self.mend()?;
        self.arrives(Condition::Fire, Transition::Restore, Some(zone), patience).map(|_| time)
    }

    /// The next request on `path`, or on any, that comes after `since`.
    fn next_request(
        &mut self,
        path: Option<Path>,
        since: Instant,
        patience: Duration,
    ) -> Step<Option<Heard>> {
        let is_on_path = |heard: &&Heard| {
            path.is_none_or(|path| matches!(heard.port, Port::Path(own, _) if own == path))
        };
        self.until(patience, |bench| {
            bench
                .heard
                .iter()
                .rev()
                .take_while(|heard| heard.time > since)
                .filter(is_on_path)
                .last()
                .cloned()
        })
    }
}

fn heard(arrival: Arrival<'_>, time: Instant, port: Port) -> Option<Heard> {
    let (number, sent, deviations) = Default::default();
    let bare = Heard {
        time,
        port,
        events: Vec::new(),
        ticket: None,
        is_poll: false,
        number,
        sent,
        deviations,
    };
    match arrival {
        Arrival::Alive(_) => Some(Heard { is_poll: true, ..bare }),
        Arrival::Message(message, ticket) => {
            let (events, number) =
                (message.payload().events(&CodeTable::new()), message.mark.number());
            Some(Heard {
                events,
                ticket: Some(ticket),
                number,
                sent: message.sent,
                deviations: message.deviations,
                ..bare
            })
        }
        Arrival::Waiting(ticket) => Some(Heard { ticket: Some(ticket), ..bare }),
        Arrival::Repeat(_) => Some(bare),
        _ => None,
    }
}

impl Bench for Rct<'_> {
    fn parts(&mut self) -> (&mut dyn Device, &mut Rig) {
        (self.device, &mut self.rig)
    }

    fn handle(&mut self, port: Port, bytes: &[u8]) {
        let (Port::Path(path, receiver), Some(ends)) = (port, self.device.ends(port)) else {
            return;
        };
        let (now, origin, mut outcomes) =
            (self.own_now(), Origin::new(0, path, ends.device), Vec::new());
        let mut cx = Context::new(now, &mut self.rig.random);
        match self.links.get_mut(receiver).filter(|_| !self.is_cut[path as usize]) {
            Some(Link::Ts50136(link)) => {
                let mut reply = Vec::new();
                outcomes.push((
                    link.receive(&mut cx, origin, bytes, &mut reply)
                        .map(|arrival| heard(arrival, now.instant, port)),
                    reply,
                ));
            }
            Some(Link::Dc09(link)) => {
                let decoder = self.decoders.entry(port).or_default();
                decoder.push(bytes);
                while let Some(frame) = decoder.next_frame() {
                    let mut reply = Vec::new();
                    let arrival = frame
                        .map_err(Rejection::from)
                        .and_then(|frame| link.receive(&mut cx, origin, frame, &mut reply));
                    outcomes
                        .push((arrival.map(|arrival| heard(arrival, now.instant, port)), reply));
                }
            }
            None => self.unheard += 1,
        }
        outcomes.into_iter().for_each(|(arrival, reply)| self.take(port, arrival, reply));
    }

    fn drive(&mut self) -> Option<Instant> {
        let (now, mut next, mut transmits) = (self.own_now(), None::<Instant>, Vec::new());
        for (receiver, link) in self.links.iter_mut().enumerate() {
            let Link::Ts50136(link) = link else { continue };
            link.handle_timeout(&mut Context::new(now, &mut self.rig.random));
            while let Some(enrolment) = link.poll_store() {
                link.handle_stored(enrolment.handle());
                self.settings[receiver] = SiteLink::Ts50136(enrolment);
            }
            transmits.extend(
                std::iter::from_fn(|| link.poll_transmit())
                    .map(|(origin, bytes)| (origin.path, receiver, bytes)),
            );
            self.notices
                .extend(std::iter::from_fn(|| link.poll_notice()).map(|(_, notice)| notice));
            next = next.into_iter().chain(link.poll_timeout()).min();
        }
        for (path, receiver, bytes) in transmits {
            if !self.is_cut[path as usize] {
                self.send(Port::Path(path, receiver), &bytes);
            }
        }
        next
    }

    fn reset(&mut self) -> Step {
        let was_cut = self.is_cut.contains(&true);
        Path::ALL.iter().for_each(|&path| self.cut(path, false));
        (self.holds_messages, self.held_polls, self.skew) = (false, None, 0);
        // The transmitter gets time to find its paths again, and to send its restores.
        if self.has_been_heard == Some(true) {
            self.pause(if was_cut { self.rig.category.remaining_report } else { secs(1) })?;
            for _ in 0..20 {
                if std::mem::take(&mut self.heard).iter().all(|heard| heard.is_poll) {
                    break;
                }
                self.pause(secs(6))?;
            }
        }
        (self.heard, self.refused, self.notices) = Default::default();
        Ok(())
    }

    fn prove_service(&mut self) -> Step {
        self.alarm().map(drop)
    }

    fn cause_message(&mut self) -> Step<Now> {
        self.alarm().map(|_| self.now())
    }
}
