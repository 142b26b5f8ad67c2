//! How a receiver treats DC-09 frames, good and bad.

use std::time::Duration;

use fats_proto::event::Code;
use fats_proto::link::dc09::TransmitterConfig;
use fats_proto::role::spt::Receiver;
use fats_proto::wire::dc09::{Binding, Draft, Frame, Ids, Sequence, Token};
use fats_proto::{Cipher, Key, KeySize, Utc};

use super::centre::Expected;
use super::{MAIN, Spt};
use crate::conform::bench::{Bench, Found, Procedure, Step, Stop, holds, needs, require, secs};

/// Short enough for a quick run against a receiver that fails every one.
const REPLY_WITHIN: Duration = Duration::from_millis(1200);
const SILENCE: Duration = Duration::from_millis(400);

pub(super) fn procedures<'a>() -> Vec<Procedure<Spt<'a>>> {
    vec![
        Procedure::quick("dc09-ack", "DC-09 5.5.3", |bench| {
            accepted(bench, Token::SiaDcs.name(), "Nri1/FA", "A DC-03 fire alarm")
        }),
        Procedure::quick("dc09-contact-id", "DC-09 5.5.1", |bench| {
            accepted(bench, Token::AdmCid.name(), "1110 01 ", "A Contact ID fire alarm")
        }),
        Procedure::quick("dc09-poll", "DC-09 5.5.2", |bench| {
            accepted(bench, Token::Null.name(), "", "A poll")
        }),
        Procedure::quick("dc09-unknown-code", "DC-09 5.5.3", unknown_code),
        Procedure::quick("dc09-unknown-token", "DC-09 5.5.3", unknown_token),
        Procedure::quick("dc09-exact-echo", "DC-09 5.5.3", exact_echo),
        Procedure::quick("dc09-split-frame", "DC-09 5.3", split_frame),
        Procedure::quick("dc09-joined-frames", "DC-09 5.3", joined_frames),
        Procedure::quick("dc09-bad-crc", "DC-09 5.5.3", bad_crc),
        Procedure::quick("dc09-repeat", "DC-09 5.6.1", |bench| {
            repeat(bench).and(holds("A repeat is acknowledged again."))
        }),
        Procedure::quick("dc09-repeat-shown-once", "5.1.5", repeat_shown_once),
        Procedure::quick("dc09-aes-128", "DC-09 5.4", |bench| key_size(bench, KeySize::Aes128)),
        Procedure::quick("dc09-aes-192", "DC-09 5.4", |bench| key_size(bench, KeySize::Aes192)),
        Procedure::quick("dc09-aes-256", "DC-09 5.4", |bench| key_size(bench, KeySize::Aes256)),
        Procedure::quick("dc09-stale-stamp", "DC-09 5.5.1.9", stale_stamp),
        Procedure::quick("dc09-plain-on-keyed", "5.1.8", |bench| {
            other_key(bench, None, "A plain frame")
        }),
        Procedure::quick("dc09-wrong-key", "5.1.8", |bench| {
            other_key(bench, Key::from_text("not the site key").ok(), "A frame under another key")
        }),
    ]
}

/// A frame to send, and what its reply must repeat.
struct Probe {
    link: TransmitterConfig,
    sequence: Sequence,
    zone: u16,
    bytes: Vec<u8>,
}

/// A reply, as far as the procedures care.
struct Reply {
    token: Option<Token>,
    sequence: Sequence,
    ids: Vec<u8>,
    /// Whether it opens under the probe's key, and is encrypted if there is one.
    is_authentic: bool,
    stamp: Option<Utc>,
}

impl Reply {
    fn acknowledges(&self, probe: &Probe) -> bool {
        self.token == Some(Token::Ack) && self.sequence == probe.sequence && self.is_authentic
    }
}

impl Spt<'_> {
    fn main_link(&self) -> Step<TransmitterConfig> {
        needs(
            self.links.first().and_then(|link| {
                if let Receiver::Dc09(link) = link { Some(link.clone()) } else { None }
            }),
            "It needs DC-09.",
        )
    }

    /// The first account that has a key, of this size if one is given.
    fn keyed_link(&self, size: Option<KeySize>) -> Step<TransmitterConfig> {
        let main = self.main_link()?;
        let other = |(account, key): &(_, Key)| {
            let mut link = main.clone().with_key(key.clone());
            link.account = *account;
            link
        };
        let mut links = [main.clone()].into_iter().chain(self.other_keys.iter().map(other));
        let found = links.find(|link| {
            link.key.as_ref().is_some_and(|key| size.is_none_or(|size| key.size() == size))
        });
        needs(
            found,
            &format!(
                "It needs an account with {}.",
                size.map_or("a key".into(), |size| format!("an {size} key"))
            ),
        )
    }

    /// `start` is the data up to the zone, or empty for no data. `skew` moves the stamp.
    fn probe(
        &mut self,
        link: &TransmitterConfig,
        token: &str,
        start: &str,
        skew: i64,
    ) -> Step<Probe> {
        let (serial, zone) = self.next_number();
        let sequence = if start.is_empty() { Sequence::ZERO } else { Sequence::nth(serial) };
        let data = if start.is_empty() {
            String::new()
        } else {
            format!("#{}|{start}{zone:03}", link.account)
        };
        let ids = Ids::new(link.receiver.as_deref(), link.line.as_deref(), link.account)
            .map_err(|error| Stop::Skip(error.to_string()))?;
        let (mut draft, mut bytes) = (Draft::new(token, sequence, ids.as_bytes()), Vec::new());
        let binding = link.key.as_ref().filter(|_| link.bind).map(Binding::new);
        (draft.data, draft.stamp, draft.binding) =
            (data.as_bytes(), Some(self.now().utc.offset(skew * 1000)), binding.as_ref());
        let written = match &link.key {
            Some(key) => draft.write_encrypted(&Cipher::new(key), &mut self.rig.random, &mut bytes),
            None => draft.write(&mut bytes),
        };
        written
            .map(|()| Probe { link: link.clone(), sequence, zone, bytes })
            .map_err(|error| Stop::Skip(error.to_string()))
    }

    fn alarm_probe(&mut self) -> Step<Probe> {
        self.probe(&self.main_link()?, Token::SiaDcs.name(), "Nri1/FA", 0)
    }

    /// Sends `parts` on a new connection, a moment apart, and returns the replies: as soon as there
    /// are `wanted`, or else after `patience`.
    fn exchange(
        &mut self,
        link: &TransmitterConfig,
        parts: &[&[u8]],
        wanted: usize,
        patience: Duration,
    ) -> Step<Vec<Reply>> {
        self.answering()?;
        self.device.disconnect(MAIN);
        self.lane(MAIN)?.raw = Some(Default::default());
        for (index, part) in parts.iter().enumerate() {
            self.pause(Duration::from_millis(if index == 0 { 0 } else { 100 }))?;
            self.send(MAIN, part);
        }
        let cipher = link.key.as_ref().map(Cipher::new);
        let read = |bench: &mut Self| {
            let received =
                bench.lanes[0].raw.iter().flatten().flatten().copied().collect::<Vec<_>>();
            let reply = |frame: Frame<'_>| {
                let (header, mut scratch) = (frame.header(), Vec::new());
                let opened = frame.open(cipher.as_ref(), &mut scratch).ok();
                let is_authentic = opened.is_some() && header.is_encrypted() == cipher.is_some();
                Reply {
                    token: header.token(),
                    sequence: header.sequence(),
                    ids: header.ids().into(),
                    is_authentic,
                    stamp: opened.and_then(|m| m.stamp()),
                }
            };
            Frame::all(&received).flatten().map(reply).collect::<Vec<_>>()
        };
        self.until(patience, |bench| (read(bench).len() >= wanted).then_some(()))?;
        Ok(read(self))
    }

    fn reply_to(&mut self, probe: &Probe) -> Step<Option<Reply>> {
        Ok(self.exchange(&probe.link, &[&probe.bytes], 1, REPLY_WITHIN)?.into_iter().next())
    }

    fn acknowledge(&mut self, probe: &Probe, what: &str) -> Step<Reply> {
        match self.reply_to(probe)? {
            Some(reply) if reply.acknowledges(probe) => Ok(reply),
            Some(reply) => Err(Stop::Fail(format!(
                "{what} got {}, and not its own ACK.",
                reply.token.map_or("an unknown reply", Token::name)
            ))),
            None => Err(Stop::Fail(format!("{what} got no reply."))),
        }
    }

    /// Silence only counts if the receiver then shows that it is there.
    fn refuses(&mut self, link: &TransmitterConfig, bytes: &[u8], what: &str) -> Step {
        let replies = self.exchange(link, &[bytes], 1, SILENCE)?;
        require(
            replies.iter().all(|reply| reply.token != Some(Token::Ack)),
            format!("{what} was acknowledged."),
        )?;
        let good = self.probe(link, Token::SiaDcs.name(), "Nri1/FA", 0)?;
        self.acknowledge(&good, "The good frame after it").map(drop)
    }

    fn on_stream(&mut self) -> Step {
        needs(self.device.ends(MAIN).filter(|ends| ends.is_stream).map(drop), "It needs TCP.")
    }
}

fn accepted(bench: &mut Spt<'_>, token: &str, start: &str, what: &str) -> Step<Found> {
    let probe = bench.probe(&bench.main_link()?, token, start, 0)?;
    bench.acknowledge(&probe, what)?;
    holds(format!("{what} is acknowledged."))
}

fn unknown_code(bench: &mut Spt<'_>) -> Step<Found> {
    let (start, probe) = (
        bench.now().instant,
        bench.probe(&bench.main_link()?, Token::SiaDcs.name(), "Nri1/QZ", 0)?,
    );
    bench.acknowledge(&probe, "A code that no table has")?;
    if bench.as_centre().is_ok() {
        bench.shown(start, Expected::Code(Code::Dc03(*b"QZ"), probe.zone), secs(2))?;
    }
    holds("A code that no table has is acknowledged.")
}

fn unknown_token(bench: &mut Spt<'_>) -> Step<Found> {
    let probe = bench.probe(&bench.main_link()?, "NO-SUCH", "data", 0)?;
    let reply = bench.reply_to(&probe)?;
    require(
        reply.is_some_and(|reply| {
            reply.token == Some(Token::Duh) && reply.sequence == probe.sequence
        }),
        "An unknown token did not get its DUH.",
    )?;
    holds("An unknown token gets DUH.")
}

fn exact_echo(bench: &mut Spt<'_>) -> Step<Found> {
    let probe = bench.alarm_probe()?;
    let (echo, sent) = (
        bench.acknowledge(&probe, "A fire alarm")?.ids,
        Frame::parse(&probe.bytes).map(|frame| frame.header().ids()).unwrap_or_default(),
    );
    require(
        echo == sent,
        format!("The header {} came back as {}.", sent.escape_ascii(), echo.escape_ascii()),
    )?;
    holds("The ACK repeats receiver, line and account exactly.")
}

fn split_frame(bench: &mut Spt<'_>) -> Step<Found> {
    bench.on_stream()?;
    let probe = bench.alarm_probe()?;
    let (bytes, middle) = (&probe.bytes, probe.bytes.len() / 2);
    let replies = bench.exchange(
        &probe.link,
        &[&bytes[..5], &bytes[5..middle], &bytes[middle..]],
        1,
        REPLY_WITHIN,
    )?;
    require(
        replies.iter().any(|reply| reply.acknowledges(&probe)),
        "A frame in three TCP segments was not acknowledged.",
    )?;
    holds("A frame in three TCP segments is acknowledged.")
}

fn joined_frames(bench: &mut Spt<'_>) -> Step<Found> {
    bench.on_stream()?;
    let probes = [bench.alarm_probe()?, bench.alarm_probe()?, bench.alarm_probe()?];
    let joined: Vec<u8> = probes.iter().flat_map(|probe| probe.bytes.clone()).collect();
    let replies = bench.exchange(&probes[0].link, &[&joined], probes.len(), REPLY_WITHIN)?;
    let count =
        probes.iter().filter(|probe| replies.iter().any(|reply| reply.acknowledges(probe))).count();
    require(
        count == probes.len(),
        format!("Of three frames in one TCP segment, {count} were acknowledged."),
    )?;
    holds("Three frames in one TCP segment are each acknowledged.")
}

fn bad_crc(bench: &mut Spt<'_>) -> Step<Found> {
    let mut probe = bench.alarm_probe()?;
    probe.bytes[1] = if probe.bytes[1] == b'0' { b'1' } else { b'0' };
    bench.refuses(&probe.link, &probe.bytes, "A frame with a wrong CRC")?;
    holds("A frame with a wrong CRC is not acknowledged, and the next good one is.")
}

fn repeat(bench: &mut Spt<'_>) -> Step<u16> {
    let probe = bench.alarm_probe()?;
    bench.acknowledge(&probe, "A fire alarm")?;
    bench.acknowledge(&probe, "Its repeat").map(|_| probe.zone)
}

fn repeat_shown_once(bench: &mut Spt<'_>) -> Step<Found> {
    bench.as_centre()?;
    let (start, alarm) = (bench.now().instant, Expected::Fire(repeat(bench)?));
    bench.shown(start, alarm, secs(2))?;
    bench.pause(SILENCE)?;
    require(
        bench.times_shown(start, alarm) == 1,
        "The centre was shown a repeat as a second alarm.",
    )?;
    holds("The centre is shown a repeated alarm once.")
}

fn key_size(bench: &mut Spt<'_>, size: KeySize) -> Step<Found> {
    let probe = bench.probe(&bench.keyed_link(Some(size))?, Token::SiaDcs.name(), "Nri1/FA", 0)?;
    bench.acknowledge(&probe, &format!("An alarm under {size}"))?;
    holds(format!("An alarm under {size} gets an ACK under the same key."))
}

fn stale_stamp(bench: &mut Spt<'_>) -> Step<Found> {
    let link = bench.keyed_link(None)?;
    for skew in [-120, 90] {
        let probe = bench.probe(&link, Token::SiaDcs.name(), "Nri1/FA", skew)?;
        let nak = bench.reply_to(&probe)?.filter(|reply| reply.token == Some(Token::Nak));
        let time = nak.and_then(|nak| nak.stamp).ok_or_else(|| {
            Stop::Fail(format!("A stamp {skew:+} s off did not get a NAK with the time."))
        })?;
        let skew = time.millis_since(bench.now().utc) / 1000;
        let corrected = bench.probe(&link, Token::SiaDcs.name(), "Nri1/FA", skew)?;
        bench.acknowledge(&corrected, "A frame with the NAK's time")?;
    }
    holds("Stamps of -120 s and +90 s get a NAK, whose time is then accepted.")
}

fn other_key(bench: &mut Spt<'_>, key: Option<Key>, what: &str) -> Step<Found> {
    let link = bench.keyed_link(None)?;
    let mut forger = link.clone();
    forger.key = key;
    let probe = bench.probe(&forger, Token::SiaDcs.name(), "Nri1/FA", 0)?;
    bench.refuses(&link, &probe.bytes, what)?;
    holds(format!("{what} is not acknowledged on an account that has a key."))
}
