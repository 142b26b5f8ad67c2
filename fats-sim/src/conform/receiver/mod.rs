//! Testing a receiver. The bench plays an SPT and, where there is a Sur-Gard output, the centre.

mod annex_f;
mod centre;
mod dc09;
mod nsw;
mod timing;
mod ts50136;

use std::collections::VecDeque;
use std::time::Duration;

use fats_proto::event::Payload;
use fats_proto::link::ts50136::Credentials;
use fats_proto::link::{self, Context, LinkEvent, Outbound, Path, Protocol, Request, TransmitLink};
use fats_proto::role::spt::Receiver;
use fats_proto::{Account, Instant, Key, Now};

use self::centre::Centre;
use super::bench::{Bench, Procedure, Rig, Step, Stop, require, secs};
use super::{Device, Plan, Port};
use crate::ScenarioError;
use crate::report::{Check, Report};

/// Runs the procedures for a receiver. `tell` hears of each verdict as it comes.
///
/// It sends fire alarms. At a live centre, they can call out the brigade.
pub fn test_receiver(
    device: &mut dyn Device,
    plan: &Plan<Receiver>,
    tell: impl FnMut(&Check),
) -> Result<Report, ScenarioError> {
    Spt::new(device, plan)?.run(&procedures(), plan, tell)
}

pub(super) fn procedures<'a>() -> Vec<Procedure<Spt<'a>>> {
    [
        dc09::procedures(),
        ts50136::procedures(),
        timing::procedures(),
        annex_f::procedures(),
        nsw::procedures(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

const MAIN: Port = Port::Path(Path::Primary, 0);
const BACKUP: Port = Port::Path(Path::Backup, 0);

enum Link {
    Dc09(Box<link::dc09::Transmitter>),
    Ts50136(Box<link::ts50136::Transmitter>),
}

impl Link {
    fn new(settings: &Receiver) -> Result<Self, ScenarioError> {
        Ok(match settings.clone() {
            Receiver::Dc09(mut config) => {
                // How long to keep trying is each procedure's own choice.
                (config.timeout, config.attempts, config.send_occurred) = (secs(5), 30, false);
                Self::Dc09(
                    link::dc09::Transmitter::new(config)
                        .map_err(fats_proto::role::ConfigError::from)?
                        .into(),
                )
            }
            Receiver::Ts50136(mut config, credentials) => {
                config.max_timeout = secs(5);
                Self::Ts50136(
                    link::ts50136::Transmitter::new(config, credentials)
                        .map_err(fats_proto::role::ConfigError::from)?
                        .into(),
                )
            }
            _ => return Err(ScenarioError::Invalid("the bench does not speak this protocol")),
        })
    }

    fn get(&mut self) -> &mut dyn TransmitLink {
        match self {
            Self::Dc09(link) => &mut **link,
            Self::Ts50136(link) => &mut **link,
        }
    }
}

struct Lane {
    port: Port,
    link: Link,
    /// When it polls next. It does not while a procedure has silenced it.
    next_poll: Option<Instant>,
    events: Vec<LinkEvent>,
    /// While a procedure speaks for itself, input comes here and not to the link.
    raw: Option<VecDeque<Vec<u8>>>,
    /// What the link has sent since the procedure began.
    sent: Vec<Vec<u8>>,
}

pub(super) struct Spt<'a> {
    device: &'a mut dyn Device,
    rig: Rig,
    links: Vec<Receiver>,
    account: Account,
    other_keys: Vec<(Account, Key)>,
    lanes: Vec<Lane>,
    centre: Centre,
    serial: u32,
    /// Whether the receiver has acknowledged anything, once that has been tried.
    is_answering: Option<bool>,
}

impl<'a> Spt<'a> {
    fn new(device: &'a mut dyn Device, plan: &Plan<Receiver>) -> Result<Self, ScenarioError> {
        let facts = |link: &Receiver| match link {
            Receiver::Dc09(config) => Some((Protocol::Dc09, config.account)),
            Receiver::Ts50136(config, _) => Some((Protocol::Ts50136, config.account)),
            _ => None,
        };
        let (protocols, accounts): (Vec<_>, Vec<_>) = plan.links.iter().filter_map(facts).unzip();
        let mut rig = Rig::new("Receiver test", device, plan, &protocols)?;
        let other = |(account, key): &(Account, Key)| {
            Receiver::Dc09(link::dc09::TransmitterConfig::new(*account).with_key(key.clone()))
        };
        plan.links
            .iter()
            .cloned()
            .chain(plan.other_keys.iter().map(other))
            .for_each(|link| rig.report.dissector.learn(&link));
        let mut lanes = Vec::new();
        for (&path, (receiver, settings)) in Path::ALL
            .iter()
            .flat_map(|path| plan.links.iter().enumerate().map(move |link| (path, link)))
        {
            let (port, link) = (Port::Path(path, receiver), Link::new(settings)?);
            lanes.extend(device.ends(port).map(|_| Lane {
                port,
                link,
                next_poll: None,
                events: Vec::new(),
                raw: None,
                sent: Vec::new(),
            }));
        }
        if lanes.first().is_none_or(|lane| lane.port != MAIN) {
            return Err(ScenarioError::Invalid("the receiver needs a primary path"));
        }
        // Numbers and zones follow the clock, so that a run is not taken for a repeat of the last.
        let serial = (device.now().utc.unix_millis() / 20) as u32;
        let (links, other_keys) = (plan.links.clone(), plan.other_keys.clone());
        let mut bench = Self {
            device,
            rig,
            links,
            account: accounts[0],
            other_keys,
            lanes,
            centre: Centre::default(),
            serial,
            is_answering: None,
        };
        bench.connect_centre(true);
        Ok(bench)
    }

    fn lane(&mut self, port: Port) -> Step<&mut Lane> {
        let reason = if port == BACKUP {
            "It needs the receiver's backup interface."
        } else {
            "It needs a second receiver."
        };
        self.lanes
            .iter_mut()
            .find(|lane| lane.port == port)
            .ok_or_else(|| Stop::Skip(reason.into()))
    }

    /// The next serial, and a zone that no recent message has had.
    fn next_number(&mut self) -> (u32, u16) {
        self.serial = self.serial.wrapping_add(1);
        (self.serial, (self.serial % 999) as u16 + 1)
    }

    /// Starts sending a fire alarm, and returns its zone.
    fn start_alarm(&mut self, port: Port) -> Step<u16> {
        let (serial, zone) = self.next_number();
        self.note("bench", "fire", format!("fire alarm in zone {zone}"));
        self.start(port, serial, &format!("Nri1/FA{zone:03}^TEST^")).map(|()| zone)
    }

    fn start(&mut self, port: Port, serial: u32, data: &str) -> Step {
        let time = self.now().utc;
        let lane = self.lane(port)?;
        lane.events.clear();
        let sent = Payload::dc03(data).ok().and_then(|payload| {
            lane.link.get().send(&Outbound::new(serial, payload).occurred_at(time)).ok()
        });
        require(sent.is_some(), "The bench cannot build its message.")
    }

    /// Whether the lane's message is acknowledged within `patience`.
    fn acknowledged(&mut self, port: Port, patience: Duration) -> Step<bool> {
        let ended = |event: &LinkEvent| match event {
            LinkEvent::Acknowledged(Request::Message(_)) => Some(true),
            LinkEvent::Failed(Request::Message(_), _) => Some(false),
            _ => None,
        };
        let outcome =
            self.until(patience, |bench| bench.lane(port).ok()?.events.iter().find_map(ended))?;
        Ok(outcome == Some(true))
    }

    /// Sends a fire alarm, which must be acknowledged. Returns its zone and the round trip.
    fn alarm(&mut self, port: Port) -> Step<(u16, Duration)> {
        let (start, zone) = (self.now().instant, self.start_alarm(port)?);
        let is_acknowledged = self.acknowledged(port, self.rig.category.max_time * 2)?;
        self.lane(port)?.link.get().withdraw();
        require(is_acknowledged, self.with_trouble("A fire alarm was not acknowledged."))?;
        Ok((zone, self.now().instant - start))
    }

    /// Fails at once if the receiver has never answered, so that a dead one does not take minutes.
    fn answering(&mut self) -> Step {
        if self.is_answering.is_none() {
            self.start_alarm(MAIN)?;
            self.is_answering = Some(self.acknowledged(MAIN, secs(6))?);
            self.lane(MAIN)?.link.get().withdraw();
        }
        require(
            self.is_answering == Some(true),
            self.with_trouble("The receiver did not acknowledge a plain fire alarm within 6 s."),
        )
    }

    fn with_trouble(&self, text: &str) -> String {
        self.rig
            .last_trouble
            .as_ref()
            .map_or(text.into(), |trouble| format!("{text} The last trouble: {trouble}."))
    }

    /// Starts or stops the polls of one path, or of both.
    fn set_polling(&mut self, path: Option<Path>, is_on: bool) {
        let now = self.now().instant;
        for lane in self.lanes.iter_mut().filter(|lane| {
            path.is_none_or(|path| matches!(lane.port, Port::Path(own, _) if own == path))
        }) {
            lane.next_poll = is_on.then_some(now);
            lane.link.get().withdraw();
        }
    }

    /// Polls every path, and gives the receiver time to take back any faults.
    fn settle(&mut self) -> Step {
        self.answering()?;
        self.set_polling(None, true);
        self.pause(secs(20))
    }

    /// Commissioning is over when the primary lane has its master set, and the backup then shares it.
    fn share_master(&mut self, receiver: usize, master: &link::ts50136::MasterSet) {
        if let Receiver::Ts50136(_, credentials) = &mut self.links[receiver] {
            *credentials = Credentials::Master(master.clone());
        }
        for lane in self
            .lanes
            .iter_mut()
            .filter(|lane| matches!(lane.port, Port::Path(_, own) if own == receiver))
        {
            if let Link::Ts50136(link) = &mut lane.link {
                link.set_master(master.clone());
            }
        }
    }
}

impl Bench for Spt<'_> {
    fn parts(&mut self) -> (&mut dyn Device, &mut Rig) {
        (self.device, &mut self.rig)
    }

    fn handle(&mut self, port: Port, bytes: &[u8]) {
        let mut cx = Context::new(self.device.now(), &mut self.rig.random);
        match (port, self.lanes.iter_mut().find(|lane| lane.port == port)) {
            (Port::Centre(receiver), _) => self.play_centre(receiver, bytes),
            (_, Some(Lane { raw: Some(raw), .. })) if raw.len() < 1000 => {
                raw.push_back(bytes.into())
            }
            (_, Some(Lane { raw: None, link, .. })) => link.get().handle_input(&mut cx, bytes),
            _ => {}
        }
    }

    fn drive(&mut self) -> Option<Instant> {
        let (now, interval) = (
            self.now(),
            self.rig.category.primary_report.min(self.rig.category.remaining_report) / 3,
        );
        for index in 0..self.lanes.len() {
            let (lane, mut cx) = (&mut self.lanes[index], Context::new(now, &mut self.rig.random));
            lane.link.get().handle_timeout(&mut cx);
            while let Some(event) = self.lanes[index].link.get().poll_event() {
                match (&event, self.lanes[index].port) {
                    (LinkEvent::Commissioned(master), Port::Path(_, receiver)) => {
                        self.share_master(receiver, master)
                    }
                    (LinkEvent::Ignored(cause), _) => {
                        self.rig.last_trouble = Some(format!("a reply was ignored: {cause}"))
                    }
                    _ => {}
                }
                let events = &mut self.lanes[index].events;
                events.extend((events.len() < 100_000).then_some(event));
            }
            let lane = &mut self.lanes[index];
            if lane.next_poll.is_some_and(|due| due <= now.instant) {
                lane.next_poll = Some(now.instant + interval);
                if lane.link.get().outstanding().is_none() {
                    lane.link.get().send_poll();
                }
            }
            while let Some(transmit) = self.lanes[index]
                .link
                .get()
                .poll_transmit(&mut Context::new(now, &mut self.rig.random))
            {
                let port = self.lanes[index].port;
                if transmit.reconnect {
                    self.device.disconnect(port);
                }
                self.send(port, &transmit.bytes);
                self.lanes[index].sent.push(transmit.bytes);
            }
        }
        self.lanes
            .iter_mut()
            .flat_map(|lane| [lane.next_poll, lane.link.get().poll_timeout()])
            .flatten()
            .min()
    }

    fn reset(&mut self) -> Step {
        self.lanes
            .iter_mut()
            .for_each(|lane| (lane.raw, lane.sent, lane.events) = Default::default());
        self.centre.withholds = 0;
        self.connect_centre(true);
        // A supervised site that falls silent would fill the centre with faults.
        if self.centre.has_supervised {
            self.set_polling(None, true);
        }
        Ok(())
    }

    fn prove_service(&mut self) -> Step {
        // A receiver may take a while to start, and TS 50136-9 to notice that.
        self.connect_centre(true);
        (0..2).find_map(|_| self.alarm(MAIN).ok()).map_or_else(|| self.alarm(MAIN), Ok).map(drop)
    }

    fn cause_message(&mut self) -> Step<Now> {
        self.alarm(MAIN).map(|_| self.now())
    }
}
