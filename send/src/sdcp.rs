//! SDCP 3, by CBD Technology's specification: JSON over a WebSocket, and the file in forms of 1 MB.

use std::io::{Read, Seek};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant, SystemTime};

use serde_json::{Value, json};

use crate::http::{Body, Head, exchange};
use crate::websocket::WebSocket;
use crate::wire::{Peer, silent};
use crate::{Needs, Request, Result, Sent, Upload, fresh_id, mismatch};

const PACKET_BYTES: u64 = 1 << 20;
/// How long the printer has to tell its id by UDP, which a firewall may swallow.
const UDP_WAIT: Duration = Duration::from_secs(1);
/// How often the WebSocket is kept alive during an upload.
const HEARTBEAT: Duration = Duration::from_secs(10);
/// The pause after which no more messages are taken to be waiting.
const QUIET: Duration = Duration::from_millis(200);

const ASK_STATUS: u32 = 0;
const ASK_ATTRIBUTES: u32 = 1;
const START: u32 = 128;
const END_TRANSFER: u32 = 255;

const IDLE: i64 = 0;
const PRINTING: i64 = 1;
const TRANSFERRING: i64 = 2;

/// A code, which printers give as a number or as text.
fn code(value: &Value) -> Option<i64> {
    value.as_i64().or_else(|| value.as_str()?.parse().ok())
}

/// What a printer says of itself by UDP. Only the host that the WebSocket leads to is asked.
fn introduction(printer: SocketAddr) -> Option<Value> {
    let any: SocketAddr =
        if printer.is_ipv4() { (Ipv4Addr::UNSPECIFIED, 0).into() } else { (Ipv6Addr::UNSPECIFIED, 0).into() };
    let socket = UdpSocket::bind(any).ok()?;
    socket
        .connect(printer)
        .and_then(|()| socket.set_read_timeout(Some(UDP_WAIT)))
        .and_then(|()| socket.send(b"M99999"))
        .ok()?;
    let mut answer = [0; 4096];
    let length = socket.recv(&mut answer).ok()?;
    serde_json::from_slice(&answer[..length]).ok()
}

struct Board<'a> {
    request: &'a Request<'a>,
    socket: WebSocket,
    /// The ids of the brand and of the board, which are empty until the printer has told them.
    brand_id: String,
    board_id: String,
    /// Whether an error that the printer reports is about our file.
    has_file: bool,
}

impl Board<'_> {
    /// Sends a command, and returns its request's id.
    fn command(&mut self, command: u32, data: Value) -> Result<String> {
        let (id, now) = (fresh_id(), SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs());
        let data = json!({
            "Cmd": command, "Data": data, "RequestID": id, "MainboardID": self.board_id, "TimeStamp": now, "From": 0,
        });
        let topic = format!("sdcp/request/{}", self.board_id);
        self.socket.send(&json!({ "Id": self.brand_id, "Data": data, "Topic": topic }).to_string())?;
        Ok(id)
    }

    /// The next message, which is null unless it is JSON.
    fn receive(&mut self) -> Result<Value> {
        let message: Value =
            self.socket.receive()?.and_then(|text| serde_json::from_slice(&text).ok()).unwrap_or_default();
        if self.board_id.is_empty() {
            self.board_id =
                message["MainboardID"].as_str().or(message["Data"]["MainboardID"].as_str()).unwrap_or("").into();
        }
        if self.has_file && message["Topic"].as_str().is_some_and(|topic| topic.starts_with("sdcp/error")) {
            return Err(match code(&message["Data"]["Data"]["ErrorCode"]) {
                Some(1) => "the file arrived damaged (its MD5 differs); send it again".into(),
                Some(2) => "the printer does not know the file's format; compile for this printer".into(),
                _ => "the printer reports an error; see its display".into(),
            });
        }
        Ok(message)
    }

    /// The first message in which `pick` finds something. Other messages do not prolong the wait.
    fn wait_for(&mut self, pick: impl Fn(&Value) -> Option<&Value>) -> Result<Value> {
        let deadline = Instant::now() + self.request.timeout;
        loop {
            let left = deadline.checked_duration_since(Instant::now()).ok_or_else(|| silent(self.request.timeout))?;
            self.socket.wire.allow(left);
            if let Some(found) = pick(&self.receive()?) {
                return Ok(found.clone());
            }
        }
    }

    /// Asks for a report, and waits for the message that has it under this key.
    fn report(&mut self, command: u32, key: &str) -> Result<Value> {
        self.command(command, json!({}))?;
        self.wait_for(|message| message.get(key).filter(|report| report.is_object()))
    }

    /// Waits until the printer has checked the file.
    fn await_check(&mut self) -> Result<()> {
        let deadline = Instant::now() + self.request.timeout;
        loop {
            // What was reported during the upload is out of date, but for errors.
            self.drain()?;
            if !states(&self.report(ASK_STATUS, "Status")?).contains(&TRANSFERRING) {
                return self.drain();
            }
            if Instant::now() > deadline {
                let seconds = self.request.timeout.as_secs_f64();
                return Err(format!(
                    "the printer was still checking the file after {seconds} s; see its display, or raise --timeout"
                ));
            }
        }
    }

    /// Reads the messages that are waiting.
    fn drain(&mut self) -> Result<()> {
        let deadline = Instant::now() + 2 * QUIET;
        while Instant::now() < deadline && self.socket.wire.stirs_within(QUIET) {
            self.receive()?;
        }
        Ok(())
    }

    fn upload(&mut self, peer: &Peer, upload: &Upload, uuid: &str) -> Result<()> {
        let (request, mut file, mut md5) = (self.request, &upload.file, md5::Context::new());
        let hashed = std::io::copy(&mut file.take(upload.bytes), &mut md5).and_then(|_| file.rewind());
        hashed.map_err(|cause| format!("the file cannot be read: {cause}"))?;
        let (md5, mut last_beat) = (format!("{:x}", md5.finalize()), Instant::now());
        for offset in (0..upload.bytes).step_by(PACKET_BYTES as usize) {
            let fields = [
                ("S-File-MD5", md5.clone()),
                ("Check", "1".into()),
                ("Offset", offset.to_string()),
                ("Uuid", uuid.into()),
                ("TotalSize", upload.bytes.to_string()),
            ];
            let bytes = PACKET_BYTES.min(upload.bytes - offset);
            let progress = |sent: u64| request.advance(offset + sent.min(bytes), upload.bytes);
            let (body, kind) =
                Body { bytes, source: Box::new(file), progress: &progress }.in_form(&fields, "File", &upload.name);
            let answer =
                exchange(peer, Head { method: "POST", path: "/uploadFile/upload", headers: vec![kind] }, body)?;
            let json = answer.json();
            if !answer.is_success() || json["code"] != "000000" {
                let reason = match (&json["messages"][0]["message"], code(&json["messages"][0]["message"])) {
                    (_, Some(-1 | -2)) => "it expected another part of the file; send it again".into(),
                    (_, Some(-3)) => "it cannot open the file; check its storage".into(),
                    (Value::Null, _) => format!("HTTP {}", answer.status),
                    (other, _) => request.quote(&other.to_string()),
                };
                return Err(format!("the printer refused the upload at byte {offset}: {reason}"));
            }
            if last_beat.elapsed() > HEARTBEAT {
                self.socket.send("ping")?;
                self.drain()?;
                last_beat = Instant::now();
            }
        }
        Ok(())
    }

    fn start(&mut self, name: &str) -> Result<()> {
        let id = self.command(START, json!({ "Filename": name, "StartLayer": 0 })).map_err(crate::start_unknown)?;
        let answer = self.wait_for(|message| message.get("Data").filter(|data| data["RequestID"] == *id));
        let reason = match code(&answer.map_err(crate::start_unknown)?["Data"]["Ack"]) {
            Some(0) => return Ok(()),
            Some(1) => "it is busy",
            Some(2) => "it does not find the file",
            Some(3) => "the file's MD5 differs",
            Some(4) => "it cannot read the file",
            Some(5) => "the file is for another resolution",
            Some(6) => "it does not know the file's format",
            Some(7) => "the file is for another model",
            _ => "see its display",
        };
        Err(format!("the file was sent, but the printer did not start it: {reason}"))
    }
}

/// What the printer is doing. It can do several things at once.
fn states(status: &Value) -> Vec<i64> {
    let current = &status["CurrentStatus"];
    current.as_array().map_or(std::slice::from_ref(current), Vec::as_slice).iter().filter_map(code).collect()
}

/// A model's name without its brand, its spelling, and a resolution such as `12K`, for which the screen speaks.
fn model_name(name: &str, brand: &str) -> String {
    let (name, brand) = (name.to_lowercase(), brand.to_lowercase());
    let is_resolution = |word: &str| word.strip_suffix('k').is_some_and(|count| count.parse::<u8>().is_ok());
    name.split(|c: char| !c.is_alphanumeric()).filter(|word| *word != brand && !is_resolution(word)).collect()
}

/// The numbers of a text such as `7680x4320`.
fn dimensions<T: std::str::FromStr, const N: usize>(text: &str) -> Option<[T; N]> {
    text.split(['x', 'X', '*']).map(|number| number.trim().parse().ok()).collect::<Option<Vec<T>>>()?.try_into().ok()
}

/// Holds the printer's attributes against the job.
fn check(request: &Request, needs: &Needs, attributes: &Value, printer: &str, extension: &str) -> Result<()> {
    let text = |key: &str| attributes[key].as_str().unwrap_or("");
    let unchecked =
        |what: &str| (request.warn)("printer-unchecked", format!("{what}, so the job may not fit the printer"));
    match dimensions(text("Resolution")) {
        Some(pixels) => request.check_screen(printer, pixels)?,
        None => unchecked("the printer does not tell its screen"),
    }
    let wanted = needs.printer.as_deref().unwrap_or("");
    let [ours, theirs] = [wanted, text("MachineName")].map(|name| model_name(name, text("BrandName")));
    if ours.is_empty() || theirs.is_empty() {
        unchecked("the file or the printer names no model");
    } else if !ours.ends_with(&theirs) && !theirs.ends_with(&ours) {
        // Either may begin with a brand that the printer does not give as its own.
        return Err(mismatch(format!("the job is for the {}, and this is the {printer}", request.quote(wanted))));
    }
    let kinds: Vec<_> =
        attributes["SupportFileType"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
    if !kinds.is_empty() && !kinds.iter().any(|kind| kind.trim_start_matches('.').eq_ignore_ascii_case(extension)) {
        return Err(mismatch(format!(
            "this {printer} takes {} files, not .{extension}",
            request.quote(&kinds.join(", "))
        )));
    }
    match dimensions::<f64, 3>(text("XYZsize")) {
        Some([_, _, height_mm]) if height_mm > 0.0 && needs.height_mm > height_mm => {
            let [job, room] = [needs.height_mm, height_mm].map(layerc_text::short);
            Err(mismatch(format!("the job is {job} mm tall, and this {printer} builds {room} mm")))
        }
        _ => Ok(()),
    }
}

fn converse(board: &mut Board, peer: &Peer, upload: &Upload) -> Result<String> {
    let request = board.request;
    let attributes = board.report(ASK_ATTRIBUTES, "Attributes")?;
    let printer = request.quote(attributes["MachineName"].as_str().unwrap_or("printer"));
    request.needs.iter().try_for_each(|needs| check(request, needs, &attributes, &printer, &upload.extension()))?;

    let status = board.report(ASK_STATUS, "Status")?;
    let (states, printed) = (states(&status), status["PrintInfo"]["Filename"].as_str().unwrap_or(""));
    if states.contains(&TRANSFERRING) {
        return Err(
            "the printer is taking another file, so nothing was sent; wait, or cancel that on its display".into()
        );
    }
    if states.contains(&PRINTING)
        && printed.rsplit('/').next().is_some_and(|name| name.eq_ignore_ascii_case(&upload.name))
    {
        return Err(format!(
            "the printer is printing its {}, so nothing was sent; wait, or rename the file",
            upload.name
        ));
    }
    if request.start && states.iter().any(|state| *state != IDLE) {
        return Err("the printer is busy, so nothing was sent; wait, or leave out --start".into());
    }

    let uuid = fresh_id();
    board.has_file = true;
    if let Err(cause) = board.upload(peer, upload, &uuid) {
        // Otherwise the printer goes on waiting for the rest. The first failure is the one to tell.
        let _ = board.command(END_TRANSFER, json!({ "Uuid": uuid, "FileName": upload.name }));
        return Err(cause);
    }
    board.await_check()?;
    if request.start {
        request.advance(upload.bytes, upload.bytes)?;
        board.start(&upload.name)?;
    }
    Ok(printer)
}

pub(crate) fn send(request: &Request, peer: &Peer, upload: Upload) -> Result<Sent> {
    let socket = WebSocket::open(peer, "/websocket")?;
    let mut udp = socket.wire.socket;
    udp.set_port(request.udp_port);
    let told = introduction(udp).unwrap_or_default();
    let [brand_id, board_id] = [&told["Id"], &told["Data"]["MainboardID"]].map(|id| id.as_str().unwrap_or("").into());
    let mut board = Board { request, socket, brand_id, board_id, has_file: false };
    let printer = converse(&mut board, peer, &upload);
    board.socket.close();
    Ok(Sent { name: upload.name, printer: printer? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn model_is_told_without_brand_spelling_or_resolution() {
        assert_eq!(model_name("ELEGOO Saturn 4 Ultra", "Elegoo"), model_name("Saturn4 Ultra 12K", "Elegoo"));
        assert_ne!(model_name("ELEGOO Saturn 4 Ultra", "Elegoo"), model_name("Saturn 4", "Elegoo"));
    }
}
