//! Who we are, whom we trust, and the one cipher suite.

use std::path::{Path, PathBuf};

use openssl::bn::BigNum;
use openssl::dh::Dh;
use openssl::error::ErrorStack;
use openssl::nid::Nid;
use openssl::pkey::{Id, PKey};
use openssl::ssl::{
    SslContext, SslContextBuilder, SslMethod, SslOptions, SslVerifyMode, SslVersion,
};
use openssl::x509::{X509, X509Ref, X509StoreContextRef, X509VerifyResult};

use crate::{Error, files};

/// OpenSSL's name for TLS_DHE_DSS_WITH_AES_256_CBC_SHA.
const SUITE: &str = "DHE-DSS-AES256-SHA";
/// OpenSSL's default list may lack DSA, which the suite needs. The others serve an SPT's key.
const SIGNATURES: &str =
    "DSA+SHA256:DSA+SHA384:ECDSA+SHA256:ECDSA+SHA384:RSA-PSS+SHA256:RSA+SHA256";
const MAX_PEM_LEN: usize = 1 << 20;

/// One end's certificate, and what it asks of the other's. All files are PEM.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Trust {
    /// Our certificate, followed by any intermediate ones. An RCT's must be for a DSA key.
    pub certificate: PathBuf,
    /// Its private key, without a passphrase.
    pub key: PathBuf,
    /// The CAs that may have signed the peer's certificate. The system's are never used.
    pub authorities: Vec<PathBuf>,
    /// The common name that the peer's certificate must have, if only one will do.
    pub common_name: Option<String>,
}

impl Trust {
    /// Accepts any peer with a common name that one of `authorities` vouches for.
    pub fn new(certificate: PathBuf, key: PathBuf, authorities: Vec<PathBuf>) -> Self {
        Self { certificate, key, authorities, common_name: None }
    }

    pub(super) fn context(&self, is_rct: bool) -> Result<SslContextBuilder, Error> {
        let mut context = base(is_rct).map_err(failed)?;
        let unfit = |path| move |error| Error::file(path, reason(&error));
        let mut chain = certificates(&self.certificate)?.into_iter();
        let own = chain.next().map_or(Ok(()), |own| context.set_certificate(&own));
        own.and_then(|()| chain.try_for_each(|next| context.add_extra_chain_cert(next)))
            .map_err(unfit(&self.certificate))?;

        // An empty passphrase keeps OpenSSL from asking for one.
        let key = PKey::private_key_from_pem_passphrase(&files::read(&self.key, MAX_PEM_LEN)?, b"")
            .map_err(|_| Error::file(&self.key, "not a PEM private key without a passphrase"))?;
        if is_rct && key.id() != Id::DSA {
            return Err(Error::file(&self.key, "the cipher suite needs a DSA key at the receiver"));
        }
        let paired = context.set_private_key(&key).and_then(|()| context.check_private_key());
        paired.map_err(|_| Error::file(&self.key, "this is not the key of the certificate"))?;

        for path in &self.authorities {
            for authority in certificates(path)? {
                context.cert_store_mut().add_cert(authority).map_err(unfit(path))?;
            }
        }
        let wanted = self.common_name.clone();
        let mode = SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT;
        context.set_verify_callback(mode, move |is_trusted, chain| {
            is_trusted && (chain.error_depth() > 0 || check_name(chain, wanted.as_deref()))
        });
        Ok(context)
    }
}

fn base(is_rct: bool) -> Result<SslContextBuilder, ErrorStack> {
    let mut context = SslContext::builder(SslMethod::dtls())?;
    // The master key is derived as in DTLS 1.2, so no other version may be agreed.
    context.set_min_proto_version(Some(SslVersion::DTLS1_2))?;
    context.set_max_proto_version(Some(SslVersion::DTLS1_2))?;
    context.set_cipher_list(SUITE)?;
    context.set_sigalgs_list(SIGNATURES)?;
    context.set_options(
        SslOptions::NO_QUERY_MTU | SslOptions::NO_TICKET | SslOptions::NO_RENEGOTIATION,
    );
    if is_rct {
        let group = Dh::from_pqg(BigNum::get_rfc3526_prime_2048()?, None, BigNum::from_u32(2)?)?;
        context.set_tmp_dh(&group)?;
    }
    Ok(context)
}

fn certificates(path: &Path) -> Result<Vec<X509>, Error> {
    let found = X509::stack_from_pem(&files::read(path, MAX_PEM_LEN)?).ok();
    found.filter(|all| !all.is_empty()).ok_or_else(|| Error::file(path, "not a PEM certificate"))
}

fn check_name(chain: &mut X509StoreContextRef, wanted: Option<&str>) -> bool {
    let name = chain.current_cert().and_then(common_name);
    let fits = name.is_some_and(|name| wanted.is_none_or(|wanted| wanted == name));
    if !fits {
        chain.set_error(X509VerifyResult::APPLICATION_VERIFICATION);
    }
    fits
}

/// A certificate's common name, if it has exactly one, in printable ASCII.
pub(super) fn common_name(certificate: &X509Ref) -> Option<String> {
    let mut names = certificate.subject_name().entries_by_nid(Nid::COMMONNAME);
    let name = names.next().filter(|_| names.next().is_none())?.data().as_slice();
    let is_printable = !name.is_empty() && name.iter().all(|byte| matches!(byte, b' '..=b'~'));
    is_printable.then(|| String::from_utf8_lossy(name).into())
}

/// OpenSSL's words for an error, without its source lines.
pub(super) fn reason(error: &ErrorStack) -> &'static str {
    error.errors().iter().find_map(|error| error.reason()).unwrap_or("OpenSSL gives no reason")
}

pub(super) fn failed(error: ErrorStack) -> Error {
    Error::io("set up DTLS")(std::io::Error::other(reason(&error)))
}
