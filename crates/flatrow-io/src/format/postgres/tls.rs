//! libpq's `sslmode`, with rustls.

use std::path::Path;
use std::sync::Arc;

use postgres::config::SslMode;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls12_signature, verify_tls13_signature,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::settings::Settings;
use crate::base::error::{Error, Result};

#[derive(Debug)]
struct Verifier {
    /// `None` if the connection is only to be encrypted.
    trusted: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

fn unusable(path: &Path) -> Error {
    Error::usage(format!(
        "{} holds no certificate or key in PEM that can be used; check the path",
        path.display()
    ))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    all.ok().filter(|all| !all.is_empty()).ok_or_else(|| unusable(path))
}

pub(super) fn connector(settings: &Settings) -> Result<(SslMode, MakeRustlsConnect)> {
    let is_system = settings.get("sslrootcert") == Some("system");
    let roots = settings.file("sslrootcert", ".postgresql/root.crt").filter(|_| !is_system);
    let (mode, checks_chain, checks_name) =
        match settings.get("sslmode").unwrap_or(if is_system { "verify-full" } else { "prefer" }) {
            "disable" => (SslMode::Disable, false, false),
            "allow" | "prefer" => (SslMode::Prefer, false, false),
            "require" => (SslMode::Require, roots.is_some() || is_system, is_system),
            // The system's authorities sign for anyone, so only the name shows whose a certificate is.
            "verify-ca" => (SslMode::Require, true, roots.is_none()),
            "verify-full" => (SslMode::Require, true, true),
            _ => {
                return Err(Error::usage(
                    "sslmode is disable, allow, prefer, require, verify-ca or verify-full",
                ));
            }
        };
    let trusted = || {
        roots
            .as_deref()
            .map_or_else(|| Ok(rustls_native_certs::load_native_certs().certs), certificates)
    };
    let provider = Arc::new(aws_lc_rs::default_provider());
    let verifier = Verifier {
        trusted: checks_chain.then(trusted).transpose()?,
        checks_name,
        algorithms: provider.signature_verification_algorithms,
    };
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder
        .map_err(|error| Error::usage(error.to_string()))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let own = settings
        .file("sslcert", ".postgresql/postgresql.crt")
        .zip(settings.file("sslkey", ".postgresql/postgresql.key"));
    let config = match own.filter(|_| mode != SslMode::Disable) {
        None => builder.with_no_client_auth(),
        Some((chain, path)) => {
            let key = PrivateKeyDer::from_pem_file(&path).map_err(|_| unusable(&path))?;
            builder
                .with_client_auth_cert(certificates(&chain)?, key)
                .map_err(|_| unusable(&path))?
        }
    };
    Ok((mode, MakeRustlsConnect::new(config)))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        between: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _revocation: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(trusted) = &self.trusted else { return Ok(ServerCertVerified::assertion()) };
        let parsed = ParsedCertificate::try_from(own)?;
        // A certificate that signs itself is trusted by being named, though it is its own authority.
        if !trusted.contains(own) {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(trusted.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &roots,
                between,
                now,
                self.algorithms.all,
            )?;
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, own, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, own, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
