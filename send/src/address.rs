//! Where a printer is, and what it speaks.

use std::fmt;
use std::net::Ipv6Addr;

use crate::{KEY_VARIABLE, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Protocol {
    Sdcp,
    PrusaLink,
}

impl Protocol {
    fn scheme(self) -> &'static str {
        match self {
            Protocol::Sdcp => "sdcp",
            Protocol::PrusaLink => "prusalink",
        }
    }

    fn usual_port(self) -> u16 {
        match self {
            Protocol::Sdcp => 3030,
            Protocol::PrusaLink => 80,
        }
    }
}

/// A printer's protocol, host and port.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub(crate) protocol: Protocol,
    /// A name, or an IP address. One of version 6 keeps its brackets.
    pub(crate) host: String,
    pub(crate) port: u16,
}

impl Address {
    /// Reads `sdcp://HOST[:PORT]` or `prusalink://HOST[:PORT]`. No error repeats the text, which may hold a password.
    pub fn parse(url: &str) -> Result<Address> {
        if url.contains('@') {
            return Err(format!(
                "the address must not hold a user or a key; use --user, and {KEY_VARIABLE} or --key-file"
            ));
        }
        let wrong = || "the address must be sdcp://HOST[:PORT] or prusalink://HOST[:PORT]".to_owned();
        let (scheme, rest) = url.trim().split_once("://").ok_or_else(wrong)?;
        let mut protocols = [Protocol::Sdcp, Protocol::PrusaLink].into_iter();
        let protocol = protocols.find(|known| known.scheme().eq_ignore_ascii_case(scheme)).ok_or_else(wrong)?;
        let rest = rest.strip_suffix('/').unwrap_or(rest);
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|port| *port > 0).ok_or_else(wrong)?),
            None => (rest, protocol.usual_port()),
        };
        let is_host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(inside) => inside.parse::<Ipv6Addr>().is_ok(),
            None => !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c)),
        };
        if is_host { Ok(Address { protocol, host: host.into(), port }) } else { Err(wrong()) }
    }

    /// Whether its protocol has a use for a key.
    pub fn takes_key(&self) -> bool {
        self.protocol == Protocol::PrusaLink
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}://{}:{}", self.protocol.scheme(), self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn port_is_the_protocols_unless_it_is_given() {
        let parsed = |url| Address::parse(url).unwrap().to_string();
        assert_eq!(parsed("SDCP://saturn.example"), "sdcp://saturn.example:3030");
        assert_eq!(parsed("prusalink://[::1]/"), "prusalink://[::1]:80");
        assert_eq!(parsed("prusalink://[::1]:8080"), "prusalink://[::1]:8080");
    }

    #[test]
    fn wrong_address_is_refused_without_being_repeated() {
        for rest in
            ["maker:secret@a", "a/?key=secret", "a:secret", "a:0", "a:65536", "", "a\r\nsecret", "::1", "[secret]"]
        {
            assert!(!Address::parse(&format!("prusalink://{rest}")).unwrap_err().contains("secret"), "{rest}");
        }
        assert!(Address::parse("http://a").is_err() && Address::parse("a").is_err());
    }
}
