//! How long a receiver takes to listen again, with a day's messages to read back.

use std::time::Instant;

use anyhow::{Result, ensure};

use crate::durable::{SENDERS, Senders, check_stored};
use crate::measure::Figures;
use crate::panels::Panels;
use crate::served::{Served, data_folder};

const MESSAGES: usize = 1_000_000;
const ALARMS_PER_TURN: u32 = 100;

pub(crate) fn run(figures: &mut Figures) -> Result<()> {
    let (mut panels, folder) = (Panels::new(false), data_folder()?);
    let sites: Vec<_> = (0..SENDERS).map(|site| panels.site(site)).collect();
    let served = Served::start(folder.path(), sites.iter().cloned())?;
    let mut senders = Senders::connect(served.address)?;
    let per_turn = SENDERS * ALARMS_PER_TURN as usize;
    let turns = MESSAGES.div_ceil(per_turn);
    for _ in 0..turns {
        senders.send(&mut panels, ALARMS_PER_TURN)?;
    }
    served.stop();
    check_stored(folder.path(), turns * per_turn)?;

    let start = Instant::now();
    let served = Served::start(folder.path(), sites.iter().cloned())?;
    let seconds = start.elapsed().as_secs_f64();
    let status = served.receiver.with(|rct, _| rct.site_status(sites[0].account()));
    ensure!(status.is_some_and(|status| status.is_online), "the log was not read back");
    served.stop();
    let bytes = std::fs::metadata(folder.path().join("log.db"))?.len();
    figures.put("restart_messages", (turns * per_turn) as f64);
    figures.put("restart_s", seconds);
    figures.put("log_bytes_per_message", bytes as f64 / (turns * per_turn) as f64);
    Ok(())
}
