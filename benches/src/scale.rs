//! Time and memory from ten thousand to a million sites, and when they all come back at once.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use fats_net::Clock;
use fats_proto::Utc;
use fats_proto::link::Path;
use fats_proto::role::rct::Rct;

use crate::fleet::{BATCH, Fleet};
use crate::in_memory::InMemory;
use crate::measure::{Figures, resident_bytes};
use crate::panels::{Panels, account, shuffled};
use crate::served::{Served, data_folder};
use crate::udp;

/// The argument with which the program measures one case at one size.
pub(crate) const ONE_SIZE: &str = "one-size";
const SIZES: [usize; 3] = [10_000, 100_000, 1_000_000];
/// A small fleet polls again and again, up to this many polls.
const MIN_POLLS: usize = 200_000;

/// Each measurement has a new process, so that it cannot use memory that an earlier one freed.
pub(crate) fn run(figures: &mut Figures) -> Result<()> {
    for case in ["dc09", "ts", "served"] {
        for sites in SIZES {
            let mut child = Command::new(std::env::current_exe()?);
            child.args([ONE_SIZE, case, &sites.to_string()]).stderr(Stdio::inherit());
            let output = child.output()?;
            ensure!(output.status.success(), "{case} failed at {sites} sites");
            figures.merge(&output.stdout)?;
        }
    }
    for (name, case) in [("bytes_per_site", "dc09"), ("ts_bytes_per_site", "ts")] {
        figures.put(name, figures.get(&format!("{case}_{}_bytes", SIZES[2]))?);
    }
    Ok(())
}

pub(crate) fn one(case: &str, sites: usize, figures: &mut Figures) -> Result<()> {
    let mut put = |name: &str, value| figures.put(&format!("{case}_{sites}_{name}"), value);
    match case {
        "dc09" => dc09(sites, &mut put),
        "ts" => ts50136(sites, &mut put),
        "served" => served(sites, &mut put),
        _ => bail!("the cases are dc09, ts and served"),
    }
}

fn dc09(sites: usize, put: &mut dyn FnMut(&str, f64)) -> Result<()> {
    let (mut panels, order, mut receiver) = (Panels::new(true), shuffled(sites), InMemory::new()?);
    let empty = resident_bytes()?;
    let bytes_per_site = || anyhow::Ok((resident_bytes()? - empty) / sites as f64);
    for site in 0..sites {
        receiver.rct.insert_site(receiver.now, panels.site(site))?;
    }
    type Make = fn(&mut Panels, usize, Utc) -> Vec<u8>;
    let mut all_send = |receiver: &mut InMemory, path, make: Make| {
        order.chunks(BATCH).try_for_each(|batch| {
            let frames: Vec<_> =
                batch.iter().map(|&site| make(&mut panels, site, receiver.now.utc)).collect();
            receiver.exchange(path, &frames)?;
            panels.check_acks(&frames, &receiver.replies)
        })
    };

    all_send(&mut receiver, Path::Primary, Panels::poll)?;
    all_send(&mut receiver, Path::Backup, Panels::poll)?;
    receiver.take_nanoseconds(sites);
    let rounds = MIN_POLLS.div_ceil(sites);
    (0..rounds).try_for_each(|_| all_send(&mut receiver, Path::Primary, Panels::poll))?;
    put("poll_ns", receiver.take_nanoseconds(rounds * sites));
    ensure!(count_up(&receiver.rct, sites) == sites, "not every site is up");
    put("bytes", bytes_per_site()?);

    all_send(&mut receiver, Path::Primary, |panels, site, now| panels.alarm(site, 0, now))?;
    ensure!(receiver.rct.counters().messages == sites as u64, "not every alarm was new");
    put("alarm_ns", receiver.take_nanoseconds(sites));
    put("bytes_after_alarm", bytes_per_site()?);

    // Ten minutes of silence fail both paths of every site.
    for _ in 0..600 {
        receiver.now = receiver.now + Duration::from_secs(1);
        let (rct, now) = (&mut receiver.rct, receiver.now);
        while rct.poll_timeout().is_some_and(|due| due <= now.instant) {
            rct.handle_timeout(now);
            while let Some(write) = rct.poll_store() {
                rct.handle_stored(now, write.id);
            }
            while rct.poll_event().is_some() {}
        }
    }
    ensure!(receiver.rct.counters().sites_down == sites, "not every site was reported");
    all_send(&mut receiver, Path::Primary, Panels::poll)?;
    all_send(&mut receiver, Path::Backup, Panels::poll)?;
    ensure!(count_up(&receiver.rct, sites) == sites, "not every site came back");
    put("reconnect_ns", receiver.take_nanoseconds(sites));
    put("bytes_after_reconnect", bytes_per_site()?);
    Ok(())
}

fn ts50136(sites: usize, put: &mut dyn FnMut(&str, f64)) -> Result<()> {
    let (order, mut receiver) = (shuffled(sites), InMemory::new()?);
    // Transmitters live one batch at a time, so only their master sets count against the RCT.
    let (mut masters, empty) = (Vec::with_capacity(sites), resident_bytes()?);
    for batch in order.chunks(BATCH) {
        let mut fleet = Fleet::commission(&mut receiver, batch)?;
        Fleet::connect(&mut receiver, Path::Backup, batch, &fleet.masters)?;
        masters.append(&mut fleet.masters);
    }
    ensure!(count_up(&receiver.rct, sites) == sites, "not every site is up");
    let not_the_rct = empty + size_of_val(masters.as_slice()) as f64;
    let bytes_per_site = || anyhow::Ok((resident_bytes()? - not_the_rct) / sites as f64);
    put("bytes", bytes_per_site()?);

    // In another order than the one in which the RCT allocated them.
    let (order, masters): (Vec<_>, Vec<_>) =
        shuffled(sites).into_iter().map(|at| (order[at], masters[at].clone())).unzip();
    receiver.take_nanoseconds(sites);
    let mut fleet = Fleet::connect(&mut receiver, Path::Primary, &order, &masters)?;
    put("reconnect_ns", receiver.take_nanoseconds(sites));
    let polls = (0..MIN_POLLS.div_ceil(sites)).map(|_| fleet.poll(&mut receiver));
    let polls = polls.sum::<Result<usize>>()?;
    put("poll_ns", receiver.take_nanoseconds(polls));
    drop((fleet, order, masters));
    put("bytes_after_reconnect", bytes_per_site()?);
    Ok(())
}

/// All sites call a real receiver for the first time, and poll on until it has stored each as up.
fn served(sites: usize, put: &mut dyn FnMut(&str, f64)) -> Result<()> {
    const LOAD: usize = 10_000;
    let (mut panels, folder, order) = (Panels::new(true), data_folder()?, shuffled(sites));
    let served = Served::start(folder.path(), (0..sites).map(|site| panels.site(site)))?;
    let mut all_poll = |order: &[usize]| {
        order.chunks(LOAD).try_fold(0.0, |seconds, batch| {
            let polls: Vec<_> = batch.iter().map(|&site| panels.poll(site, Clock::utc())).collect();
            let answered = udp::load(served.address, &polls)?;
            panels.check_acks(&polls, &answered.replies)?;
            anyhow::Ok(seconds + batch.len() as f64 / answered.per_second)
        })
    };

    let (start, mut waiting) = (Instant::now(), order.clone());
    while !waiting.is_empty() || served.receiver.with(|rct, _| rct.counters().unstored) > 0 {
        ensure!(start.elapsed() < Duration::from_secs(600), "{} sites are not up", waiting.len());
        all_poll(&waiting)?;
        let is_online =
            |rct: &Rct, site| rct.site_status(account(site)).is_some_and(|s| s.is_online);
        served.receiver.with(|rct, _| waiting.retain(|&site| !is_online(rct, site)));
        std::thread::sleep(Duration::from_millis(1));
    }
    put("all_up_s", start.elapsed().as_secs_f64());
    let rounds = MIN_POLLS.div_ceil(sites);
    let seconds = (0..rounds).map(|_| all_poll(&order)).sum::<Result<f64>>()?;
    put("polls_per_s", (rounds * sites) as f64 / seconds);
    served.stop();
    Ok(())
}

/// How many sites have been heard and have no fault.
fn count_up(rct: &Rct, sites: usize) -> usize {
    let statuses = (0..sites).filter_map(|site| rct.site_status(account(site)));
    statuses.filter(|status| status.is_online && status.down_since == [None; 3]).count()
}
