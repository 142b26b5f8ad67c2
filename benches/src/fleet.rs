//! Many TS 50136-9 transmitters on one path, which all speak at once.

use anyhow::{Result, bail, ensure};
use fats_net::os_rng;
use fats_proto::link::ts50136::{
    Credentials, Enrolment, MasterSet, Transmitter, TransmitterConfig,
};
use fats_proto::link::{Context, LinkEvent, Path, Request, TransmitLink};
use fats_proto::role::Category;
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::wire::ts50136::DeviceId;

use crate::in_memory::InMemory;
use crate::panels::account;

/// How many datagrams are made before the RCT gets them.
pub(crate) const BATCH: usize = 1000;
/// Commissioning and set-up together take fewer exchanges than this.
const MAX_EXCHANGES: usize = 32;

pub(crate) struct Fleet {
    path: Path,
    links: Vec<Transmitter>,
    /// The master sets that commissioning gave, in the order of the sites.
    pub(crate) masters: Vec<MasterSet>,
}

impl Fleet {
    /// Adds these sites to the RCT, supervised on two paths, and commissions them on the primary.
    pub(crate) fn commission(receiver: &mut InMemory, sites: &[usize]) -> Result<Self> {
        let (mut rng, mut secrets) = (os_rng(), Vec::new());
        for &site in sites {
            let (inserted, secret) = loop {
                let (enrolment, secret) =
                    Enrolment::issue(account(site), DeviceId([1; 16]), &mut rng);
                let site = Site::new(SiteLink::Ts50136(enrolment)).supervised(Category::DP4, true);
                // Among a million random handles, some are the same.
                match receiver.rct.insert_site(receiver.now, site.clone()) {
                    Err(_) if site.check().is_ok() => {}
                    inserted => break (inserted, secret),
                }
            };
            inserted?;
            secrets.push(Credentials::Secret(secret));
        }
        Self::start(receiver, Path::Primary, sites, secrets.into_iter())
    }

    /// Sets up a new connection for each site.
    pub(crate) fn connect(
        receiver: &mut InMemory,
        path: Path,
        sites: &[usize],
        masters: &[MasterSet],
    ) -> Result<Self> {
        Self::start(receiver, path, sites, masters.iter().cloned().map(Credentials::Master))
    }

    fn start(
        receiver: &mut InMemory,
        path: Path,
        sites: &[usize],
        credentials: impl Iterator<Item = Credentials>,
    ) -> Result<Self> {
        let mut links = Vec::with_capacity(sites.len());
        for (&site, credentials) in sites.iter().zip(credentials) {
            let id = DeviceId((site as u128 + 2).to_be_bytes());
            links.push(Transmitter::new(TransmitterConfig::new(account(site), id), credentials)?);
        }
        let mut fleet = Self { path, links, masters: Vec::new() };
        fleet.poll(receiver)?;
        Ok(fleet)
    }

    /// Has every site poll, with whatever that takes, and checks that each is acknowledged. No site
    /// takes its next step until all have taken this one. Returns the number of datagrams.
    pub(crate) fn poll(&mut self, receiver: &mut InMemory) -> Result<usize> {
        let mut rng = os_rng();
        let mut cx = Context::new(receiver.now, &mut rng);
        let (mut sent, mut acknowledged) = (0, 0);
        self.links.iter_mut().for_each(Transmitter::send_poll);
        for _ in 0..MAX_EXCHANGES {
            let before = sent;
            for batch in self.links.chunks_mut(BATCH) {
                let (speakers, datagrams): (Vec<_>, Vec<_>) = batch
                    .iter_mut()
                    .filter_map(|link| link.poll_transmit(&mut cx).map(|out| (link, out.bytes)))
                    .unzip();
                sent += datagrams.len();
                receiver.exchange(self.path, &datagrams)?;
                for (link, reply) in speakers.into_iter().zip(receiver.each_reply()) {
                    // An answer to the RCT's command gets no reply.
                    if !reply.is_empty() {
                        link.handle_input(&mut cx, reply);
                    }
                    while let Some(event) = link.poll_event() {
                        match event {
                            LinkEvent::Acknowledged(Request::Poll) => acknowledged += 1,
                            LinkEvent::Commissioned(master) => {
                                self.masters.push((*master).clone());
                                link.set_master(*master);
                            }
                            LinkEvent::Failed(..) | LinkEvent::Ignored(_) => bail!("{event:?}"),
                            _ => {}
                        }
                    }
                }
            }
            if sent == before {
                break;
            }
        }
        let sites = self.links.len();
        ensure!(acknowledged == sites, "{acknowledged} of {sites} polls were acknowledged");
        Ok(sent)
    }
}
