//! How a receiver keeps a TS 50136-9 connection safe.

use std::time::Duration;

use fats_proto::link::ts50136::KeyLimits;
use fats_proto::link::{LinkEvent, Request};
use fats_proto::role::spt::Receiver;

use super::{Link, MAIN, Spt};
use crate::conform::bench::{Bench, Found, Procedure, Step, Stop, holds, measured, require, secs};

const SILENCE: Duration = Duration::from_millis(500);

pub(super) fn procedures<'a>() -> Vec<Procedure<Spt<'a>>> {
    vec![
        Procedure::quick("ts-set-up", "V 73-92", |bench: &mut Spt<'_>| {
            bench.answering().and(holds("A connection is set up, and an alarm acknowledged."))
        }),
        Procedure::quick("ts-rotation", "5.1.8", rotation),
        Procedure::quick("ts-replay", "5.1.8", replay),
        Procedure::quick("ts-altered", "5.1.8", altered),
        Procedure::quick("ts-substitution", "5.1.8", substitution),
        Procedure::quick("ts-key-age", "5.1.8", key_age).taking(|_| KeyLimits::DIRECTIVE.age),
    ]
}

impl Spt<'_> {
    /// Runs `act` while the link hears nothing, and returns what the receiver sent meanwhile.
    fn overhear(&mut self, act: impl FnOnce(&mut Self) -> Step) -> Step<Vec<Vec<u8>>> {
        self.lane(MAIN)?.raw = Some(Default::default());
        act(self)?;
        self.pause(SILENCE)?;
        Ok(self.lane(MAIN)?.raw.take().unwrap_or_default().into())
    }

    /// An alarm on the connection as it is: a new set-up would hide that it was harmed.
    fn still_connected(&mut self, after: &str) -> Step {
        self.start_alarm(MAIN)?;
        let is_acknowledged = self.acknowledged(MAIN, secs(3))?;
        let has_reconnected =
            self.lane(MAIN)?.events.iter().any(|event| matches!(event, LinkEvent::Connected(_)));
        require(
            is_acknowledged && !has_reconnected,
            format!("The connection did not survive {after}."),
        )
    }

    /// An alarm and its datagram, and then a later one, so that the first is not a mere retry.
    fn old_datagram(&mut self) -> Step<Vec<u8>> {
        self.answering()?;
        self.set_polling(None, false);
        self.still_connected("a pause")?;
        self.pause(SILENCE)?;
        self.lane(MAIN)?.sent.clear();
        self.still_connected("a pause")?;
        let first = self.lane(MAIN)?.sent.first().cloned().unwrap_or_default();
        self.still_connected("a pause").map(|()| first)
    }
}

fn rotation(bench: &mut Spt<'_>) -> Step<Found> {
    bench.old_datagram()?;
    // The first key response is lost, so the request comes again under the old key.
    let responses = bench.overhear(|bench| {
        if let Link::Ts50136(link) = &mut bench.lane(MAIN)?.link {
            link.rotate_key();
        }
        Ok(())
    })?;
    require(!responses.is_empty(), "A request for a new key got no response.")?;
    bench.lane(MAIN)?.events.clear();
    let changed = bench.until(secs(4), |bench| {
        bench.lanes[0].events.contains(&LinkEvent::KeyChanged).then_some(())
    })?;
    require(changed.is_some(), "The old key was dropped before the new one had been used.")?;
    bench.still_connected("a change of key")?;
    holds("The key changes on request, and the old one holds until the new one is used.")
}

fn replay(bench: &mut Spt<'_>) -> Step<Found> {
    let old = bench.old_datagram()?;
    let responses = bench.overhear(|bench| {
        bench.send(MAIN, &old);
        Ok(())
    })?;
    require(responses.is_empty(), "A replayed alarm was answered.")?;
    bench.still_connected("a replayed alarm")?;
    holds("A replayed alarm gets no response, and does not harm the connection.")
}

fn altered(bench: &mut Spt<'_>) -> Step<Found> {
    bench.old_datagram()?;
    let mut latest = bench.lane(MAIN)?.sent.last().cloned().unwrap_or_default();
    let truncated = latest[..latest.len().saturating_sub(16)].to_vec();
    latest.iter_mut().rev().take(1).for_each(|byte| *byte ^= 1);
    let responses = bench.overhear(|bench| {
        [latest, truncated].iter().for_each(|bytes| bench.send(MAIN, bytes));
        Ok(())
    })?;
    require(responses.is_empty(), "An altered or truncated datagram was answered.")?;
    bench.still_connected("an altered datagram")?;
    holds("Altered and truncated datagrams get no response.")
}

fn substitution(bench: &mut Spt<'_>) -> Step<Found> {
    bench.old_datagram()?;
    let mut settings = bench.links[0].clone();
    if let Receiver::Ts50136(config, _) = &mut settings {
        config.device_id.0[0] ^= 0xFF;
    }
    let mut substitute = Link::new(&settings).map_err(|error| Stop::Skip(error.to_string()))?;
    substitute.get().send_poll();
    let genuine = std::mem::replace(&mut bench.lane(MAIN)?.link, substitute);
    let responses = bench.overhear(|_| Ok(()));
    bench.lane(MAIN)?.link = genuine;
    require(responses?.is_empty(), "A device with the site's key and another ID was answered.")?;
    bench.still_connected("a substitute")?;
    holds("A device with the site's key and another ID gets no response.")
}

fn key_age(bench: &mut Spt<'_>) -> Step<Found> {
    bench.answering()?;
    // The bench must not ask for a key itself.
    let mut settings = bench.links[0].clone();
    if let Receiver::Ts50136(config, _) = &mut settings {
        config.key_limits = KeyLimits { age: Duration::MAX, packets: u32::MAX };
    }
    bench.lane(MAIN)?.link = Link::new(&settings).map_err(|error| Stop::Skip(error.to_string()))?;
    let (start, limit) = (bench.now().instant, KeyLimits::DIRECTIVE.age);
    bench.set_polling(None, true);
    let is_polled = |bench: &mut Spt<'_>| {
        bench.lanes[0].events.contains(&LinkEvent::Acknowledged(Request::Poll)).then_some(())
    };
    bench.lane(MAIN)?.events.clear();
    require(bench.until(secs(30), is_polled)?.is_some(), "A poll was not acknowledged.")?;
    let has_changed = |bench: &mut Spt<'_>| {
        std::mem::take(&mut bench.lanes[0].events).contains(&LinkEvent::KeyChanged).then_some(())
    };
    require(
        bench.until(limit, has_changed)?.is_some(),
        "The receiver did not change the key within a week.",
    )?;
    measured(
        "The receiver changes the session key by itself.",
        Some(bench.now().instant - start),
        limit,
    )
}
