//! PrusaLink, by Prusa's OpenAPI description of it, and the form upload of older firmware.

use std::io::Seek;

use serde_json::Value;

use crate::auth::Digest;
use crate::http::{Answer, Body, Head, exchange};
use crate::wire::Peer;
use crate::{KEY_VARIABLE, Request, Result, Sent, Upload, fresh_id, mismatch};

const USUAL_USER: &str = "maker";
/// The states in which a print can begin. The last is OctoPrint's word, whose API older firmware follows.
const FREE_STATES: [&str; 5] = ["IDLE", "READY", "FINISHED", "STOPPED", "OPERATIONAL"];

/// A resin printer. PrusaLink does not tell the screen, so it follows from the model.
struct Model {
    /// Also the extension of its files, in lower case.
    name: &'static str,
    /// The field `printer` of its version.
    code: &'static str,
    pixels: [u32; 2],
}

static MODELS: [Model; 3] = [
    Model { name: "SL1", code: "5.1.0", pixels: [1440, 2560] },
    Model { name: "SL1S", code: "5.1.1", pixels: [1620, 2560] },
    Model { name: "M1", code: "5.2.0", pixels: [1620, 2560] },
];

enum Auth {
    None,
    Digest(Digest),
    ApiKey,
}

struct Client<'a> {
    request: &'a Request<'a>,
    peer: &'a Peer,
    auth: Auth,
}

fn is_denied(answer: &Answer) -> bool {
    matches!(answer.status, 401 | 403)
}

fn challenge(answer: &Answer) -> Option<Digest> {
    answer.headers("WWW-Authenticate").find_map(Digest::parse)
}

/// Makes a request's body and its further headers, each time that it is sent.
type Content<'a> = &'a dyn Fn() -> Result<(Body<'a>, Vec<String>)>;

impl Client<'_> {
    fn once(&mut self, method: &str, path: &str, content: Content) -> Result<Answer> {
        let ((body, mut headers), user) = (content()?, self.request.user.as_deref().unwrap_or(USUAL_USER));
        headers.push("Accept: application/json".into());
        headers.extend(self.request.key.as_ref().and_then(|key| match &mut self.auth {
            Auth::None => None,
            Auth::Digest(digest) => Some(digest.header(user, key, method, path, &fresh_id())),
            Auth::ApiKey => Some(key.api_header()),
        }));
        let answer = exchange(self.peer, Head { method, path, headers }, body)?;
        if (300..400).contains(&answer.status) {
            return Err(format!(
                "{path} redirects (HTTP {}), which is not followed, so that the key goes nowhere else; give the \
                 printer's own address",
                answer.status
            ));
        }
        Ok(answer)
    }

    /// Makes a request. The key is used only once the printer asks for it: as a password, and then as an API key.
    fn call(&mut self, method: &str, path: &str, content: Content) -> Result<Answer> {
        let was_let_in = !matches!(self.auth, Auth::None);
        let mut answer = self.once(method, path, content)?;
        if is_denied(&answer) && self.request.key.is_none() {
            return Err(format!(
                "the printer wants its password or API key; put it in {KEY_VARIABLE}, or use --key-file"
            ));
        }
        // This also renews a nonce that has grown stale.
        if let Some(digest) = challenge(&answer).filter(|_| is_denied(&answer) && !matches!(self.auth, Auth::ApiKey)) {
            self.auth = Auth::Digest(digest);
            answer = self.once(method, path, content)?;
        }
        if is_denied(&answer) && !was_let_in {
            self.auth = Auth::ApiKey;
            answer = self.once(method, path, content)?;
        }
        if is_denied(&answer) && !was_let_in {
            return Err(format!("the printer refused the key (HTTP {}); check it, and --user", answer.status));
        }
        Ok(answer)
    }

    fn bare(&mut self, method: &str, path: &str) -> Result<Answer> {
        self.call(method, path, &|| Ok((Body::empty(), Vec::new())))
    }

    /// What a path holds, or null if this firmware lacks it.
    fn get(&mut self, path: &str) -> Result<Value> {
        self.bare("GET", path).map(|answer| if answer.is_success() { answer.json() } else { Value::Null })
    }

    fn expect_success(&self, answer: &Answer, refusal: &str) -> Result<()> {
        let json = answer.json();
        let reason = ["text", "message", "title"].iter().find_map(|key| json[key].as_str());
        let reason = self.request.quote(reason.unwrap_or(match answer.status {
            401 | 403 => "the key does not allow it",
            409 => "it is busy, or is using that file",
            413 | 507 => "its storage is full",
            415 => "it does not take this kind of file",
            _ => "see its display",
        }));
        if answer.is_success() { Ok(()) } else { Err(format!("{refusal} (HTTP {}): {reason}", answer.status)) }
    }

    /// Holds the printer against the job, and returns what it is called.
    fn check_model(&mut self, version: &Value, upload: &Upload) -> Result<String> {
        let request = self.request;
        let text = |key: &str| version[key].as_str().unwrap_or("");
        if request.needs.is_none() {
            return Ok(request.quote(text("text")));
        }
        let profiles = self.get("/api/printerprofiles")?;
        let listed = profiles["profiles"][0]["projectExtensions"].as_array().into_iter().flatten();
        let extensions: Vec<_> = listed.filter_map(Value::as_str).map(|name| name.trim_start_matches('.')).collect();
        let named =
            |name: &str| MODELS.iter().find(|model| model.name.eq_ignore_ascii_case(name) || model.code == name);
        // The text comes last, since an SL1S may call itself an SL1 there.
        let only_extension = extensions.first().copied().filter(|_| extensions.len() == 1);
        let words = ["printer", "original", "text"].into_iter().flat_map(|key| text(key).split_whitespace());
        let model = only_extension.into_iter().chain(words).find_map(named);
        let printer = model.map_or_else(|| request.quote(text("text")), |model| format!("Prusa {}", model.name));

        let extension = upload.extension();
        let is_filament =
            text("printer").split('.').next().is_some_and(|kind| kind.parse().is_ok_and(|kind: u8| kind != 5));
        let takes_it = match model {
            _ if !extensions.is_empty() => extensions.iter().any(|known| known.eq_ignore_ascii_case(&extension)),
            Some(model) => model.name.eq_ignore_ascii_case(&extension),
            None => !is_filament && named(&extension).is_some(),
        };
        if !takes_it {
            return Err(mismatch(format!("this printer, {printer}, does not take .{extension} files")));
        }
        match model {
            Some(model) => request.check_screen(&printer, model.pixels)?,
            None => (request.warn)(
                "printer-unchecked",
                format!("{printer} does not tell its model, so the job may not fit it"),
            ),
        }
        Ok(printer)
    }

    /// Refuses a busy printer. Older firmware has no status, and tells its state with its job.
    fn check_free(&mut self, state: Option<&str>, printer: &str) -> Result<()> {
        let job = if state.is_none() { self.get("/api/job")? } else { Value::Null };
        match state.or(job["state"].as_str()).filter(|state| !state.eq_ignore_ascii_case("unknown")) {
            Some(state) if FREE_STATES.iter().any(|free| free.eq_ignore_ascii_case(state)) => {}
            Some(state) => {
                let state = self.request.quote(state);
                return Err(format!("the printer is busy ({state}), so nothing was sent; wait, or leave out --start"));
            }
            None => (self.request.warn)("printer-unchecked", format!("{printer} does not tell whether it is busy")),
        }
        Ok(())
    }

    /// The path of the file on the first storage that can be written to.
    fn place_for(&mut self, upload: &Upload) -> Result<String> {
        let storages = self.get("/api/v1/storage")?;
        let Some(list) = storages["storage_list"].as_array() else { return Ok(format!("local/{}", upload.name)) };
        let is_plain = |name: &&str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let open = list.iter().filter(|storage| storage["available"] != false && storage["read_only"] != true);
        let roomy = open.filter(|storage| storage["free_space"].as_u64().is_none_or(|free| free >= upload.bytes));
        let name = roomy.filter_map(|storage| Some(storage["path"].as_str()?.trim_matches('/'))).find(is_plain);
        let name = name
            .ok_or_else(|| format!("no storage has room for {} bytes; free some, or plug in a drive", upload.bytes))?;
        Ok(format!("{name}/{}", upload.name))
    }
}

pub(crate) fn send(request: &Request, peer: &Peer, upload: Upload) -> Result<Sent> {
    if request.user.as_ref().is_some_and(|user| user.contains(|c: char| c.is_control() || "\"\\".contains(c))) {
        return Err("--user cannot hold quotes, backslashes or control characters".into());
    }
    let mut client = Client { request, peer, auth: Auth::None };
    let answer = client.bare("GET", "/api/version")?;
    client.expect_success(&answer, "the printer did not tell its version")?;
    let version = answer.json();
    if !version["api"].is_string() {
        return Err("what answers there is not PrusaLink; check the address".into());
    }
    let printer = client.check_model(&version, &upload)?;
    let status = client.get("/api/v1/status")?;
    let state = status["printer"]["state"].as_str();
    if request.start {
        client.check_free(state, &printer)?;
    }

    let progress = |sent: u64| request.advance(sent.min(upload.bytes), upload.bytes);
    let file = || {
        (&upload.file).rewind().map_err(|cause| format!("the file cannot be read: {cause}"))?;
        Ok::<_, String>(Body { bytes: upload.bytes, source: Box::new(&upload.file), progress: &progress })
    };
    if version["capabilities"]["upload-by-put"].as_bool().unwrap_or(state.is_some()) {
        let path = format!("/api/v1/files/{}", client.place_for(&upload)?);
        // `Print-After-Upload` is never sent: some firmware starts the print whatever its value.
        let headers = ["Content-Type: application/octet-stream", "Overwrite: ?1"];
        let answer = client.call("PUT", &path, &|| Ok((file()?, headers.map(Into::into).into())))?;
        client.expect_success(&answer, "the printer refused the file")?;
        if request.start {
            progress(upload.bytes)?;
            let answer = client.bare("POST", &path).map_err(crate::start_unknown)?;
            client.expect_success(&answer, "the file was sent, but the printer did not start it")?;
        }
    } else {
        let fields = Vec::from_iter(request.start.then(|| ("print", "true".to_owned())));
        let form =
            || file().map(|file| file.in_form(&fields, "file", &upload.name)).map(|(body, kind)| (body, vec![kind]));
        let answer = client.call("POST", "/api/files/local", &form);
        let answer = answer.map_err(|cause| if request.start { crate::start_unknown(cause) } else { cause })?;
        client.expect_success(&answer, "the printer refused the file")?;
    }
    Ok(Sent { name: upload.name, printer })
}
