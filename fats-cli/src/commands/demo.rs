//! `fats demo`: a real transmitter and two real receivers, on loopback.

use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::path::Path as Folder;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use fats_net::admin::Admin;
use fats_net::store::{Filter, Log, RecordKind, SiteRow};
use fats_net::{
    Endpoint, Events, Listener, Receiver, ReceiverConfig, Transmitter, TransmitterConfig,
    TransmitterEvent, os_rng,
};
use fats_proto::event::{CodeTable, Condition, Event, Format, Transition};
use fats_proto::inspect::RecordView;
use fats_proto::link::{Path, Protocol, dc09, ts50136};
use fats_proto::role::Category;
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::role::spt::{self, SptEvent};
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Account, Key, KeySize};
use tokio::net::UdpSocket;

use crate::args::choice;
use crate::output::{self, Outcome, verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Show only this protocol.
    #[arg(long, ignore_case = true, value_parser = choice(Protocol::ALL, Protocol::name))]
    protocol: Option<Protocol>,
}

/// DP4's rules, with times short enough to watch.
fn category() -> Category {
    let mut category = Category::DP4;
    (category.name, category.mean_time) = (Category::CUSTOM.name, Duration::from_secs(1));
    category
}

pub(crate) async fn run(args: Args) -> Outcome {
    for &protocol in
        Protocol::ALL.iter().filter(|&&protocol| args.protocol.is_none_or(|only| only == protocol))
    {
        let folder = tempfile::tempdir()?;
        tokio::time::timeout(Duration::from_secs(30), show(protocol, folder.path()))
            .await
            .context("the demo did not finish")??;
    }
    output::line(
        "Every fire alarm was sent encrypted, stored on disk, and only then acknowledged.",
    )?;
    verdict(true)
}

async fn show(protocol: Protocol, folder: &Folder) -> Result<()> {
    output::line(match protocol {
        Protocol::Dc09 => "SIA DC-09 with AES-128: one transmitter, two paths, two receivers",
        _ => {
            "CLC/TS 50136-9 (a reconstruction, untested against other vendors): the same, with commissioning"
        }
    })?;
    let (account, is_cut): (Account, _) = ("1234".parse()?, Arc::new(AtomicBool::new(false)));
    let (folders, mut receivers, mut routes) =
        ([folder.join("rct-1"), folder.join("rct-2")], Vec::new(), Vec::new());
    for folder in &folders {
        let link = enrol(protocol, account, folder)?;
        let mut config = ReceiverConfig::new(folder);
        config.listeners =
            Path::ALL.iter().map(|&path| Listener::new(([127, 0, 0, 1], 0).into(), path)).collect();
        let (receiver, _) = Receiver::start(config).await?;
        let (primary, backup) =
            (cable(receiver.addresses()[0], is_cut.clone()).await?, receiver.addresses()[1]);
        let backup =
            if protocol == Protocol::Dc09 { Endpoint::tcp(backup) } else { Endpoint::udp(backup) };
        routes.push((link, Endpoint::udp(primary), Some(backup)));
        receivers.push(receiver);
    }
    let (transmitter, mut events) =
        Transmitter::start(TransmitterConfig::new(folder.join("spt"), category(), routes)?).await?;

    raise(&transmitter, &mut events, "1", "Boiler room").await?;
    output::line("  the primary path is cut")?;
    is_cut.store(true, Ordering::Relaxed);
    raise(&transmitter, &mut events, "2", "Archive").await?;

    transmitter.stop().await;
    for receiver in receivers {
        receiver.stop().await;
    }
    let (mut filter, mut stored) = (Filter::default(), Vec::new());
    filter.kind = Some(RecordKind::Message);
    for (folder, number) in folders.iter().zip(1..) {
        Log::open(folder)?.read(&filter, |logged| {
            stored.push(format!(
                "  stored by receiver {number}: {}",
                RecordView::new(&logged.record, &CodeTable::new())
            ));
            ControlFlow::Continue(())
        })?;
    }
    stored.iter().try_for_each(output::line)?;
    ensure!(
        ["Boiler room", "Archive"]
            .iter()
            .all(|label| stored.iter().any(|line| line.contains(label))),
        "an alarm was not stored"
    );
    Ok(output::line("")?)
}

/// Adds the site to a receiver's folder, and returns the transmitter's end of the link.
fn enrol(protocol: Protocol, account: Account, folder: &Folder) -> Result<spt::Receiver> {
    let mut admin = Admin::create(folder)?;
    if protocol == Protocol::Dc09 {
        let key = Key::random(KeySize::Aes128, &mut os_rng());
        let site = Site::new(SiteLink::Dc09(account, dc09::AccountConfig::new(Some(key.clone()))));
        admin.put_sites(&[SiteRow::new(site.supervised(Category::DP4, true), "")])?;
        return Ok(spt::Receiver::Dc09(dc09::TransmitterConfig::new(account).with_key(key)));
    }
    let secret = admin.issue(account, "", Some((Category::DP4, true)), None)?;
    let link = ts50136::TransmitterConfig::new(account, DeviceId(*b"fats demo device"));
    Ok(spt::Receiver::Ts50136(link, ts50136::Credentials::Secret(secret)))
}

async fn raise(
    transmitter: &Transmitter,
    events: &mut Events<TransmitterEvent>,
    zone: &str,
    label: &str,
) -> Result<()> {
    output::line(format_args!("  fire alarm in zone {zone}"))?;
    let alarm =
        Event::new(Condition::Fire, Transition::New).in_area("1").in_zone(zone).with_text(label);
    let wanted = transmitter.report(alarm.to_payload(Format::Dc03)?)?.await?;
    loop {
        match events.recv().await.context("the transmitter stopped")? {
            TransmitterEvent::Spt(SptEvent::Commissioned(receiver)) => {
                output::line(format_args!(
                    "  commissioned by receiver {} with a one-time secret",
                    receiver + 1
                ))?;
            }
            TransmitterEvent::Spt(SptEvent::Delivered { serial, route, time })
                if serial == wanted =>
            {
                let (receiver, path, millis) = (route.receiver + 1, route.path, time.as_millis());
                return Ok(output::line(format_args!(
                    "  acknowledged by receiver {receiver} on the {path} path after {millis} ms"
                ))?);
            }
            _ => {}
        }
    }
}

/// Relays datagrams to `receiver` and back until it is cut, and returns its own address.
async fn cable(receiver: SocketAddr, is_cut: Arc<AtomicBool>) -> Result<SocketAddr> {
    let socket = UdpSocket::bind("127.0.0.1:0").await?;
    let (address, mut site, mut buffer) = (socket.local_addr()?, None, [0; 2048]);
    tokio::spawn(async move {
        while let Ok((length, from)) = socket.recv_from(&mut buffer).await {
            site = if from == receiver { site } else { Some(from) };
            let to = if from == receiver { site } else { Some(receiver) };
            if let Some(to) = to.filter(|_| !is_cut.load(Ordering::Relaxed)) {
                let _ = socket.send_to(&buffer[..length], to).await;
            }
        }
    });
    Ok(address)
}
