//! The key, and HTTP's digest authentication with it (RFC 2617).

use std::io::Read;
use std::path::Path;

use crate::Result;

/// The environment variable that holds the key.
pub const KEY_VARIABLE: &str = "LAYERC_PRINTER_KEY";
const MOST_KEY_BYTES: usize = 1024;

/// A password or an API key. It has neither `Debug` nor `Display`, so that no message can show it.
pub struct Key(String);

impl Key {
    /// The key in a file if one is given, or else the one in the environment.
    pub fn find(file: Option<&Path>) -> Result<Option<Key>> {
        // The path is not shown, since a key is easily typed in its place.
        let (text, source) = match (file, std::env::var_os(KEY_VARIABLE)) {
            (Some(path), _) => {
                let mut bytes = Vec::new();
                std::fs::File::open(path)
                    .and_then(|file| file.take(4 * MOST_KEY_BYTES as u64).read_to_end(&mut bytes))
                    .map_err(|cause| format!("cannot read the file that --key-file names: {cause}"))?;
                (layerc_text::decode(&bytes).into_owned(), "the file that --key-file names")
            }
            (None, Some(text)) if !text.is_empty() => (text.to_string_lossy().into_owned(), KEY_VARIABLE),
            (None, _) => return Ok(None),
        };
        let key = text.trim();
        if !(1..=MOST_KEY_BYTES).contains(&key.len()) || key.contains(char::is_control) {
            return Err(format!("{source} must hold the key alone, on one line"));
        }
        Ok(Some(Key(key.into())))
    }

    pub(crate) fn hidden_in(&self, text: &str) -> String {
        text.replace(&self.0, "(key)")
    }

    pub(crate) fn api_header(&self) -> String {
        format!("X-Api-Key: {}", self.0)
    }
}

/// A server's challenge, and how often it has been answered.
pub(crate) struct Digest {
    fields: Vec<(String, String)>,
    answers: u32,
}

fn hash(parts: &[&str]) -> String {
    format!("{:x}", md5::compute(parts.join(":")))
}

impl Digest {
    /// Reads a header `WWW-Authenticate`, if it asks for a digest with MD5.
    pub(crate) fn parse(header: &str) -> Option<Digest> {
        let mut rest = &header[header.to_ascii_lowercase().find("digest ")? + "digest ".len()..];
        let mut fields = Vec::new();
        while let Some((name, after)) = rest.split_once('=') {
            let (value, after) = match after.trim_start().strip_prefix('"') {
                Some(quoted) => quoted.split_once('"')?,
                None => after.split_once(',').unwrap_or((after, "")),
            };
            fields.push((name.trim_matches([',', ' ', '\t']).to_ascii_lowercase(), value.trim().into()));
            rest = after;
        }
        let digest = Digest { fields, answers: 0 };
        let is_md5 = digest.field("algorithm").is_none_or(|name| ["md5", "md5-sess"].contains(&&*name.to_lowercase()));
        (is_md5 && digest.field("nonce").is_some()).then_some(digest)
    }

    fn field(&self, name: &str) -> Option<&str> {
        self.fields.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    /// The header for one request. `cnonce` is a text of the client's that differs each time.
    pub(crate) fn header(&mut self, user: &str, key: &Key, method: &str, path: &str, cnonce: &str) -> String {
        self.answers += 1;
        let [realm, nonce, algorithm] = ["realm", "nonce", "algorithm"].map(|name| self.field(name).unwrap_or(""));
        let mut secret = hash(&[user, realm, &key.0]);
        if algorithm.eq_ignore_ascii_case("md5-sess") {
            secret = hash(&[&secret, nonce, cnonce]);
        }
        let (request, count) = (hash(&[method, path]), format!("{:08x}", self.answers));
        let mut header =
            format!(r#"Authorization: Digest username="{user}", realm="{realm}", nonce="{nonce}", uri="{path}""#);
        header += &match self.field("qop") {
            Some(_) => {
                let response = hash(&[&secret, nonce, &count, cnonce, "auth", &request]);
                format!(r#", qop=auth, nc={count}, cnonce="{cnonce}", response="{response}""#)
            }
            None => format!(r#", response="{}""#, hash(&[&secret, nonce, &request])),
        };
        header.extend(self.field("opaque").map(|opaque| format!(r#", opaque="{opaque}""#)));
        header.extend(self.field("algorithm").map(|name| format!(", algorithm={name}")));
        header
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digest_is_that_of_the_standards_example() {
        // RFC 2617, section 3.5.
        let challenge =
            r#"Digest realm="testrealm@host.com", qop="auth,auth-int", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093""#;
        let key = Key("Circle Of Life".into());
        let header = Digest::parse(challenge).unwrap().header("Mufasa", &key, "GET", "/dir/index.html", "0a4f113b");
        assert!(header.ends_with(r#"response="6629fae49393a05397450978507c4ef1""#), "{header}");
        assert!(Digest::parse(r#"Digest nonce="a", algorithm=SHA-256"#).is_none() && Digest::parse("Basic").is_none());
    }
}
