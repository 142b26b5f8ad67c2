//! How a transmitter speaks each protocol, and which answers it believes.

use std::time::Duration;

use fats_proto::event::{Condition, Transition};
use fats_proto::link::ts50136::{Command, Notice};
use fats_proto::link::{Context, Path};
use fats_proto::role::rct::SiteLink;
use fats_proto::wire::dc09::{Draft, Frame, Sequence, crc};

use super::{Heard, Link, Rct};
use crate::conform::Port;
use crate::conform::bench::{Bench, Found, Procedure, Step, Stop, holds, needs, require, secs};

/// Copies that were already on their way arrive within this time.
const IN_FLIGHT: Duration = Duration::from_millis(1500);
/// DC-09 allows a transmitter to wait 60 s for a reply.
const RETRY_WITHIN: Duration = secs(90);

pub(super) fn procedures<'a>() -> Vec<Procedure<Rct<'a>>> {
    vec![
        Procedure::quick("online", "5.1.3.3", |bench: &mut Rct<'_>| {
            bench.online().and(holds("The transmitter is heard, and is authentic."))
        }),
        Procedure::quick("dc09-format", "DC-09 5.5.1", format),
        Procedure::slow("dc09-retry", "DC-09 5.5.1.5", retry),
        Procedure::slow("dc09-nak", "DC-09 5.5.1.9", nak),
        Procedure::slow("dc09-split-ack", "DC-09 5.3", split_ack),
        Procedure::slow("dc09-plain-ack", "5.1.8", plain_ack),
        Procedure::slow("ts-rotation", "5.1.8", rotation),
        Procedure::slow("ts-replay", "5.1.8", |bench| {
            not_fooled(bench, "A replayed response", Rct::misnumbered)
        }),
        Procedure::slow("ts-substitution", "5.1.8", |bench| {
            not_fooled(bench, "A response with a wrong hash", Rct::malformed)
        }),
    ]
}

impl Rct<'_> {
    /// Raises a fire alarm, and returns its first copy. Nothing is acknowledged until the caller says so.
    pub(super) fn held_alarm(&mut self) -> Step<Heard> {
        self.holds_messages = true;
        let (zone, _) = self.raise(Condition::Fire)?;
        self.arrives(Condition::Fire, Transition::New, Some(zone), self.rig.category.max_time * 2)
    }

    /// The next copy of a held alarm, which is acknowledged.
    pub(super) fn comes_again(&mut self) -> Step<Option<Heard>> {
        self.pause(IN_FLIGHT)?;
        let since = self.heard.len();
        self.holds_messages = false;
        self.until(RETRY_WITHIN, |bench| {
            bench.heard[since..].iter().find(|heard| !heard.is_poll).cloned()
        })
    }

    /// The true acknowledgement, from a copy of the link, so that the message stays unacknowledged.
    fn true_ack(&mut self, alarm: &Heard) -> Vec<u8> {
        let (Port::Path(_, receiver), Some(ticket)) = (alarm.port, &alarm.ticket) else {
            return Vec::new();
        };
        let mut cx = Context::new(self.own_now(), &mut self.rig.random);
        self.links[receiver].clone().acknowledge(&mut cx, ticket)
    }

    /// An acknowledgement with one bit changed, so that its CRC or its hash is wrong.
    pub(super) fn malformed(&mut self, alarm: &Heard) -> Vec<u8> {
        let mut bytes = self.true_ack(alarm);
        bytes.iter_mut().rev().skip(2).take(1).for_each(|byte| *byte ^= 1);
        bytes
    }

    /// A sound acknowledgement, but of another message.
    pub(super) fn misnumbered(&mut self, alarm: &Heard) -> Vec<u8> {
        let mut bytes = self.true_ack(alarm);
        let Ok(frame) = Frame::parse(&bytes) else {
            return self.replies.get(&alarm.port).cloned().unwrap_or_default();
        };
        let (lead, last) = (frame.as_bytes().len() - frame.stated_length() - 1, bytes.len() - 1);
        let digit = lead
            + frame.header().token_name().len()
            + usize::from(frame.header().is_encrypted())
            + 2;
        bytes[digit] = if bytes[digit] == b'5' { b'6' } else { b'5' };
        let sum = crc(&bytes[lead..last]);
        bytes.splice(
            1..lead - 4,
            if lead == 9 { format!("{sum:04X}").into_bytes() } else { sum.to_be_bytes().into() },
        );
        bytes
    }

    fn keyed(&self) -> Step {
        let has_key =
            matches!(&self.settings[0], SiteLink::Dc09(_, settings) if settings.key.is_some());
        needs(has_key.then_some(()), "It needs a key.")
    }
}

pub(super) fn not_fooled<'a>(
    bench: &mut Rct<'a>,
    what: &str,
    forge: fn(&mut Rct<'a>, &Heard) -> Vec<u8>,
) -> Step<Found> {
    let alarm = bench.held_alarm()?;
    let forgery = forge(bench, &alarm);
    bench.send(alarm.port, &forgery);
    require(
        bench.comes_again()?.is_some(),
        format!("{what} was taken for an acknowledgement: the alarm never came again."),
    )?;
    bench.mend().and_then(|()| bench.prove_service())?;
    holds(format!("{what} is not taken for an acknowledgement."))
}

fn format(bench: &mut Rct<'_>) -> Step<Found> {
    bench.alarm()?;
    if let Some(deviations) =
        bench.heard.iter().map(|heard| heard.deviations).find(|deviations| !deviations.is_empty())
    {
        return Err(Stop::Fail(format!("Its frames depart from the standard: {deviations}.")));
    }
    holds("An alarm and its restore follow the standard to the letter.")
}

fn retry(bench: &mut Rct<'_>) -> Step<Found> {
    let first = bench.held_alarm()?;
    require(bench.comes_again()?.is_some(), "An unanswered alarm was not sent again.")?;
    let mut copies = bench.heard.iter().filter(|heard| heard.events == first.events);
    require(
        copies.all(|copy| copy.number == first.number),
        "A retry had another sequence number.",
    )?;
    holds("An unanswered alarm is sent again under its number.")
}

fn nak(bench: &mut Rct<'_>) -> Step<Found> {
    bench.keyed().and_then(|()| bench.online())?;
    bench.skew = 600_000;
    let (zone, _) = bench.raise(Condition::Fire)?;
    let heard = bench.until(RETRY_WITHIN, |bench| {
        bench.find(Condition::Fire, Transition::New, Some(zone)).and_then(|heard| heard.sent)
    })?;
    require(heard.is_some(), "After a NAK, the alarm did not come with the receiver's time.")?;
    require(
        bench.refused.iter().any(|refusal| refusal.cause.word() == "stamp"),
        "The stamp was never refused.",
    )?;
    holds("After a NAK, the stamp follows a receiver that is 10 minutes ahead.")
}

fn split_ack(bench: &mut Rct<'_>) -> Step<Found> {
    needs(
        bench.device.ends(Port::Path(Path::Primary, 0)).filter(|ends| ends.is_stream),
        "It needs TCP.",
    )?;
    let alarm = bench.held_alarm()?;
    let ack = bench.true_ack(&alarm);
    for part in ack.chunks(ack.len() / 2 + 1) {
        bench.send(alarm.port, part);
        bench.pause(Duration::from_millis(100))?;
    }
    require(bench.comes_again()?.is_none(), "An ACK in two TCP segments was not understood.")?;
    holds("An ACK in two TCP segments is understood.")
}

fn plain_ack(bench: &mut Rct<'_>) -> Step<Found> {
    bench.keyed()?;
    not_fooled(bench, "A plain ACK of an encrypted alarm", |bench, alarm| {
        let (ack, mut plain) = (bench.true_ack(alarm), Vec::new());
        let ids = Frame::parse(&ack).map(|frame| frame.header().ids()).unwrap_or_default();
        let _ = Draft::new("ACK", Sequence::new(alarm.number).unwrap_or(Sequence::ZERO), ids)
            .write(&mut plain);
        plain
    })
}

fn rotation(bench: &mut Rct<'_>) -> Step<Found> {
    bench.online()?;
    let (now, patience, path) = (bench.now(), bench.rig.category.primary_report, Path::Primary);
    bench.next_request(Some(path), now.instant, patience)?;
    let (account, mut cx) = (bench.account, Context::new(now, &mut bench.rig.random));
    let Link::Ts50136(link) = &mut bench.links[0] else {
        return Err(Stop::Skip("It needs TS 50136-9.".into()));
    };
    let is_queued = link.command(&mut cx, account, path, Command::RotateKey).is_ok();
    require(is_queued, "The transmitter has no connection on the primary path.")?;
    let changed = bench.until(patience * 2, |bench| {
        bench.notices.contains(&Notice::KeyChanged(path)).then_some(())
    })?;
    require(changed.is_some(), "A key that the receiver pushed was not taken into use.")?;
    let since = bench.now().instant;
    require(
        bench.next_request(Some(path), since, patience)?.is_some(),
        "The transmitter fell silent after the change of key.",
    )?;
    holds("A key that the receiver pushes is taken into use.")
}
