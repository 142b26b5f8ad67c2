//! Getting the message at the head of the queue to a receiver.
//!
//! One message is on its way at a time, so a restore cannot overtake its alarm. It starts on the best
//! route, and others join in while no answer comes.

use core::time::Duration;

use super::config::Routing;
use super::queue::Durability;
use super::routes::Lane;
use super::{LogKind, Spt, SptEvent};
use crate::link::{Failure, LinkEvent, Outbound, Request};
use crate::role::AckMode;
use crate::time::earliest;
use crate::{Instant, Now};

/// How long a route that was overtaken comes after the others.
const DEMOTION: Duration = Duration::from_secs(60);
/// How long a message that no receiver supports lets others pass.
const DEFERRAL: Duration = Duration::from_secs(60);

#[derive(Debug, Clone, Copy)]
pub(super) struct Delivery {
    serial: u32,
    /// When each lane first got it.
    first_sent: [Option<Instant>; 4],
    /// A lane that failed may try again from then.
    rests_until: [Option<Instant>; 4],
    /// The receivers that do not support it.
    unsupported: [bool; 2],
    /// When the next route joins in. `None` means as soon as there is one.
    escalates_at: Option<Instant>,
}

impl Delivery {
    pub(super) fn next_timeout(&self) -> Option<Instant> {
        earliest(&[earliest(&self.rests_until), self.escalates_at])
    }
}

impl Spt {
    pub(super) fn dispatch(&mut self, now: Instant) {
        let head = self.queue.head();
        if let Some(old) =
            self.delivery.take_if(|delivery| head.is_none_or(|head| head.serial != delivery.serial))
        {
            let carriers = self.routes.lanes.iter_mut().map(|lane| lane.link.get_mut());
            carriers
                .filter(|link| link.outstanding() == Some(Request::Message(old.serial)))
                .for_each(|link| link.withdraw());
        }
        let Some(head) = head else { return };
        let (serial, request) = (head.serial, Request::Message(head.serial));
        let fresh = Delivery {
            serial,
            first_sent: [None; 4],
            rests_until: [None; 4],
            unsupported: [false; 2],
            escalates_at: None,
        };
        let delivery = self.delivery.get_or_insert(fresh);
        for timer in delivery.rests_until.iter_mut().chain([&mut delivery.escalates_at]) {
            timer.take_if(|at| *at <= now);
        }
        loop {
            let routes = &self.routes;
            let candidates = routes.lanes.iter().enumerate().filter(|&(index, lane)| {
                let outstanding = lane.link.get().outstanding();
                let is_first_try = delivery.first_sent[index].is_none();
                // After a failure a lane is polled first, or a silent centre would look like a dead path.
                let is_free = outstanding.is_none() && lane.retry_at.is_none();
                let has_its_turn = delivery.escalates_at.is_none() && is_first_try;
                let joins_in =
                    is_free && (!is_first_try || self.config.routing == Routing::Parallel);
                (has_its_turn || (joins_in && outstanding != Some(request)))
                    && delivery.rests_until[index].is_none()
                    && !delivery.unsupported[lane.route.receiver]
                    && routes.is_usable(lane.route)
            });
            let rank = |&(_, lane): &(usize, &Lane)| {
                (routes.is_down(lane.route), lane.lost > 0, now < lane.demoted_until)
            };
            let Some((index, _)) = candidates.min_by_key(rank) else { break };
            let message = Outbound::new(serial, head.payload.clone()).occurred_at(head.occurred);
            let lane = &mut self.routes.lanes[index];
            if lane.link.get_mut().send(&message).is_err() {
                delivery.unsupported[lane.route.receiver] = true;
            } else if delivery.first_sent[index].is_none() {
                delivery.first_sent[index] = Some(now);
                delivery.escalates_at = Some(now + self.config.fail_over_step());
            }
        }
    }

    /// Takes what the links have to say.
    pub(super) fn collect(&mut self, now: Now) {
        for index in 0..self.routes.lanes.len() {
            while let Some(event) = self.routes.lanes[index].link.get_mut().poll_event() {
                self.handle_link_event(now, index, event);
            }
        }
    }

    fn handle_link_event(&mut self, now: Now, index: usize, event: LinkEvent) {
        let route = self.routes.lanes[index].route;
        match event {
            LinkEvent::Acknowledged(request) => {
                self.routes.heard(now.instant, index);
                if let Request::Message(serial) = request {
                    self.delivered(now, index, serial);
                }
            }
            LinkEvent::Failed(request, failure) => {
                self.routes.failed(now.instant, index, &self.config, request == Request::Poll);
                if let Request::Message(serial) = request {
                    self.not_delivered(now, index, serial, failure);
                }
                self.emit(SptEvent::Link(route, event));
            }
            LinkEvent::Heard => self.routes.heard(now.instant, index),
            LinkEvent::Connected(interval) => {
                let lane = &mut self.routes.lanes[index];
                lane.agreed = Some(interval).filter(|&agreed| {
                    agreed + Duration::from_secs(1) <= self.config.poll_interval(route.path, false)
                });
                self.emit(SptEvent::Link(route, event));
            }
            #[cfg(feature = "ts50136")]
            LinkEvent::Commissioned(master) => {
                self.persistence.new_masters[route.receiver] = Some((Durability::Unwritten, master))
            }
            _ => self.emit(SptEvent::Link(route, event)),
        }
    }

    fn delivered(&mut self, now: Now, index: usize, serial: u32) {
        let Some(entry) = self.queue.remove(serial) else { return };
        if let Some(delivery) = self.delivery.filter(|delivery| delivery.serial == serial) {
            for (lane, sent) in self.routes.lanes.iter_mut().zip(delivery.first_sent) {
                if sent.is_some() && sent < delivery.first_sent[index] {
                    lane.demoted_until = now.instant + DEMOTION;
                }
            }
        }
        // With the receiver it is as safe as it would have been in our own storage.
        if entry.durability != Durability::Stored {
            self.accepted(serial, entry.message.from_panel);
        }
        self.note(now, LogKind::Acknowledged, true, serial, "");
        let (route, time) = (self.routes.lanes[index].route, now.instant - entry.queued_at);
        self.emit(SptEvent::Delivered { serial, route, time });
        if entry.message.from_panel && self.config.panel_ack == AckMode::PassThrough {
            self.emit(SptEvent::AcknowledgePanel(serial));
        }
    }

    fn not_delivered(&mut self, now: Now, index: usize, serial: u32, failure: Failure) {
        let Some(delivery) = self.delivery.as_mut().filter(|delivery| delivery.serial == serial)
        else {
            return;
        };
        let Some(entry) = self.queue.get(serial) else { return };
        delivery.escalates_at = None;
        delivery.rests_until[index] =
            (failure != Failure::NoAnswer).then(|| now.instant + self.config.reply_timeout());
        delivery.unsupported[self.routes.lanes[index].route.receiver] |=
            failure == Failure::Unsupported;
        let refusals = delivery.unsupported.iter().filter(|&&refused| refused).count();
        entry.is_unsupported |= refusals > 0;
        if refusals == self.config.receivers.len() || (refusals > 0 && entry.is_overdue) {
            entry.held_until = Some(now.instant + DEFERRAL);
        }
        if !core::mem::replace(&mut entry.failure_logged, true) {
            self.note(now, LogKind::NotAcknowledged, true, serial, "");
        }
    }
}
