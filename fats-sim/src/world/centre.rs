//! The simulated centre, its links and its operator.

use std::sync::Arc;
use std::time::Duration;

use fats_proto::role::WriteId;
use fats_proto::role::centre::{Alert, Centre, CentreConfig, CentreEvent, Entry, Subject};
use fats_proto::role::rct::{Answer, Record};

use super::hardware::Hardware;
use super::site::describe;
use super::{Happening, Simulation};
use crate::Node;

const LINK_DELAY: Duration = Duration::from_millis(2);
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(4);
const OPERATOR_DELAY: Duration = Duration::from_secs(10);

pub(crate) struct CentreNode {
    pub(super) hardware: Hardware<Centre, (WriteId, Entry)>,
    pub(super) config: CentreConfig,
    pub(super) disk: Vec<Entry>,
    pub(super) alerts: Vec<Alert>,
}

/// A record on its way to the centre, or else the ID that the centre acknowledges.
#[derive(Debug)]
pub(crate) struct Crossing {
    receiver: usize,
    /// The lives of both ends: a restart of either ends the connection.
    lives: [u32; 2],
    record: Option<Arc<Record>>,
    acknowledged: u64,
}

impl Simulation {
    /// Every alert that the centre has stored, in the order of its arrival.
    pub fn alerts(&self) -> &[Alert] {
        &self.centre.alerts
    }

    pub(super) fn centre_is_reachable(&self, receiver: usize) -> bool {
        !self.receivers[receiver].centre_link_is_cut && self.centre.hardware.machine.is_some()
    }

    fn lives(&self, receiver: usize) -> [u32; 2] {
        [self.receivers[receiver].hardware.life, self.centre.hardware.life]
    }

    pub(super) fn cross_centre_link(
        &mut self,
        receiver: usize,
        record: Option<Arc<Record>>,
        acknowledged: u64,
    ) {
        let crossing = Crossing { receiver, lives: self.lives(receiver), record, acknowledged };
        self.schedule_at(self.time + LINK_DELAY, Happening::Crossing(crossing));
    }

    pub(super) fn crossed(&mut self, Crossing { receiver, lives, record, acknowledged }: Crossing) {
        if !self.centre_is_reachable(receiver) || lives != self.lives(receiver) {
            return;
        }
        match (
            record,
            self.centre.hardware.running(self.time),
            self.receivers[receiver].hardware.running(self.time),
        ) {
            (Some(record), Some((centre, now)), _) => {
                centre.handle_record(now, receiver as u8, &record)
            }
            (None, _, Some((rct, now))) => {
                rct.handle_answer(now, acknowledged, Answer::Acknowledge)
            }
            _ => {}
        }
        self.drain_centre();
        self.drain_receiver(receiver, None);
    }

    pub(super) fn heartbeat(&mut self, receiver: usize) {
        let is_reachable = self.centre_is_reachable(receiver);
        if let (true, Some((centre, now)), Some((rct, rct_now))) = (
            is_reachable,
            self.centre.hardware.running(self.time),
            self.receivers[receiver].hardware.running(self.time),
        ) {
            centre.handle_heartbeat(now, receiver as u8);
            rct.handle_centre_alive(rct_now);
        }
        self.schedule_at(
            self.time + HEARTBEAT_INTERVAL,
            Happening::Heartbeat(receiver, self.lives(receiver)[0]),
        );
        self.drain_centre();
        self.drain_receiver(receiver, None);
    }

    pub(super) fn boot_centre(&mut self) {
        let now = self.centre.hardware.boot(self.time);
        let Ok(mut centre) = Centre::new(now, self.centre.config.clone()) else { return };
        self.centre.disk.iter().for_each(|entry| centre.restore(now, entry.clone()));
        centre.start(now);
        for id in centre.queue().map(|alert| alert.id).collect::<Vec<_>>() {
            self.schedule_at(self.time + OPERATOR_DELAY, Happening::Operator(id));
        }
        self.centre.hardware.machine = Some(centre);
        self.drain_centre();
    }

    pub(super) fn kill_centre(&mut self) {
        let (written, _) = self.centre.hardware.lose_power(&mut self.random);
        self.store_at_centre(written);
    }

    pub(super) fn commit_centre(&mut self) {
        let writes = self.centre.hardware.end_commit();
        let last = writes.last().map(|(id, _)| *id);
        self.store_at_centre(writes);
        if let (Some(last), Some((centre, now))) = (last, self.centre.hardware.running(self.time)) {
            centre.handle_stored(now, last);
        }
    }

    fn store_at_centre(&mut self, writes: Vec<(WriteId, Entry)>) {
        for (_, entry) in writes {
            for alert in entry.alerts.iter().filter(|alert| alert.first_action.is_none()) {
                self.observer.shown(self.time, alert);
                let (kind, text) = tell(alert);
                self.note(Node::Centre, kind, || text);
                self.centre.alerts.push(alert.clone());
            }
            self.centre.disk.push(entry);
        }
    }

    pub(super) fn operate(&mut self, id: u64) {
        if let Some((centre, now)) = self.centre.hardware.running(self.time) {
            // After a restart it may have been taken already.
            let _ = centre.accept(now, id);
        }
        self.drain_centre();
    }

    pub(super) fn drain_centre(&mut self) {
        while let Some((centre, _)) = self.centre.hardware.running(self.time) {
            if let Some(write) = centre.poll_store() {
                self.centre.hardware.unwritten.push(write);
            } else if let Some((receiver, id)) = centre.poll_acknowledgement() {
                self.cross_centre_link(receiver.into(), None, id);
            } else if let Some(event) = centre.poll_event() {
                if let CentreEvent::Alert(alert) = event {
                    self.schedule_at(self.time + OPERATOR_DELAY, Happening::Operator(alert.id));
                }
            } else {
                let deadline = centre.poll_timeout();
                return self.arm(Node::Centre, deadline);
            }
        }
    }
}

fn tell(alert: &Alert) -> (&'static str, String) {
    let state = |failed| if failed { "failed" } else { "restored" };
    match &alert.subject {
        Subject::Message { message, is_late } => {
            let kind = if alert.is_fire_alarm { "fire" } else { "message" };
            (
                kind,
                format!(
                    "#{} {}{}",
                    message.account,
                    describe(&message.payload),
                    if *is_late { " (late)" } else { "" }
                ),
            )
        }
        Subject::Paths { account, scope, failed } => {
            (state(*failed), format!("#{account} {scope}"))
        }
        Subject::Receiver { receiver: Some(receiver), failed } => {
            (state(*failed), Node::Rct((*receiver).into()).to_string())
        }
        Subject::Receiver { failed, .. } => (state(*failed), "all receivers".into()),
        Subject::System(system) => {
            (state(system.fault), format!("{}: {}", system.kind, system.detail))
        }
        _ => ("message", String::new()),
    }
}
