//! The DC-09 receiver link on one thread, against pysiaalarm's parse and response.

use anyhow::{Result, ensure};
use fats_net::{Clock, os_rng};
use fats_proto::link::dc09::{AccountConfig, Receiver, ReceiverConfig};
use fats_proto::link::{Arrival, Context, Path, ReceiveLink};
use fats_proto::wire::dc09::Frame;

use crate::in_memory::origin;
use crate::measure::{Figures, cpu_seconds};
use crate::panels::{Panels, account};
use crate::pysiaalarm::Pysiaalarm;

const SITES: usize = 1000;
const TURNS: u32 = 21;
const ALARMS_PER_SITE_AND_TURN: u32 = 50;

pub(crate) fn run(figures: &mut Figures) -> Result<()> {
    let plain = ["plain_vs_pysiaalarm", "plain_pysiaalarm_ns", "plain_ns"];
    figures.put_ratio(plain, &turns(Panels::new(false))?);
    let aes = ["aes_vs_pysiaalarm", "aes_pysiaalarm_ns", "aes_ns"];
    figures.put_ratio(aes, &turns(Panels::new(true))?);
    Ok(())
}

/// The nanoseconds for one frame in each turn: pysiaalarm's, and ours.
fn turns(mut panels: Panels) -> Result<Vec<(f64, f64)>> {
    let (clock, mut rng, origin) = (Clock::new(), os_rng(), origin(Path::Primary));
    let mut peer = Pysiaalarm::parser(&panels, SITES)?;
    let mut link = Receiver::new(ReceiverConfig::default());
    for site in 0..SITES {
        let mut settings = AccountConfig::new(panels.key(site));
        // As pysiaalarm does.
        settings.check_plain_stamps = true;
        link.insert(account(site), settings);
    }
    let (mut turns, mut replies) = (Vec::new(), Vec::new());
    for turn in 0..TURNS {
        let now = clock.now();
        let frames: Vec<_> = (turn * ALARMS_PER_SITE_AND_TURN..)
            .take(ALARMS_PER_SITE_AND_TURN as usize)
            .flat_map(|serial| (0..SITES).map(move |site| (site, serial)))
            .map(|(site, serial)| panels.alarm(site, serial, now.utc))
            .collect();

        let (theirs, their_replies) = peer.answer(&frames[..SITES])?;
        panels.check_acks(&frames[..SITES], &their_replies)?;

        let (mut cx, mut new) = (Context::new(now, &mut rng), 0);
        replies.clear();
        let ours = cpu_seconds(|| {
            for bytes in &frames {
                if let Ok(frame) = Frame::parse(bytes)
                    && let Ok(Arrival::Message(_, ticket)) =
                        link.receive(&mut cx, origin, frame, &mut replies)
                {
                    link.acknowledge(&mut cx, &ticket, &mut replies);
                    new += 1;
                }
            }
        });
        ensure!(new == frames.len(), "only {new} of {} alarms were new", frames.len());
        panels.check_acks(&frames, &replies)?;
        turns.push((theirs * 1e9 / SITES as f64, ours * 1e9 / frames.len() as f64));
    }
    Ok(turns)
}
