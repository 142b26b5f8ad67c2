//! Adding a site whose SPT commissions with a certificate.

use fats_proto::link::ts50136::Enrolment;
use fats_proto::role::Category;
use fats_proto::role::access::Right;
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::{Account, Key};

use super::{Admin, site_note};
use crate::dtls::{Accepted, Acceptor, Registry};
use crate::store::SiteRow;
use crate::{Error, os_rng};

impl Admin {
    /// Blocks until one SPT has commissioned over DTLS, and stores it as this site, in place of any
    /// SPT that the site had. The common name of its certificate is logged.
    pub fn accept(
        &mut self,
        account: Account,
        name: &str,
        supervision: Option<(Category, bool)>,
        acceptor: &Acceptor,
    ) -> Result<Accepted, Error> {
        self.require(Right::ManageSites)?;
        acceptor.run(&mut NewSite { admin: self, account, name, supervision })
    }
}

struct NewSite<'a> {
    admin: &'a mut Admin,
    account: Account,
    name: &'a str,
    supervision: Option<(Category, bool)>,
}

impl Registry for NewSite<'_> {
    fn draw(&mut self, key: &Key) -> Result<Enrolment, Error> {
        let draw = |rct| (Enrolment::tunnel(self.account, rct, key.clone(), &mut os_rng()), ());
        Ok(self.admin.draw_enrolment(draw)?.0)
    }

    fn store(&mut self, enrolment: Enrolment, spt: &Accepted) -> Result<(), Error> {
        let mut site = Site::new(SiteLink::Ts50136(enrolment));
        if let Some((category, has_backup)) = self.supervision {
            site = site.supervised(category, has_backup);
        }
        let Accepted { device_id, common_name } = spt;
        let detail = format!("device {device_id} authenticated over DTLS as {common_name}");
        self.admin.note([site_note(self.account, detail)])?;
        self.admin.put_sites(&[SiteRow::new(site, self.name)]).map(drop)
    }
}
