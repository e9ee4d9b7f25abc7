//! A script in a Python process of its own, and the messages that pass to and from it.
//!
//! A message is a list of parts, each after its length: first JSON, then the bytes of the arrays that the JSON lists.

use std::io::{self, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use layerc_plugin_api::{Array, Element, Fault, Result, Threads, Value, bail};
use serde_json::json;

/// How often a wait for the script looks whether the job was cancelled: too soon for a person to notice.
const CANCEL_POLL: Duration = Duration::from_millis(100);
/// How often it looks for the exit status, which follows the closing of the pipe at once.
const EXIT_POLL: Duration = Duration::from_millis(5);

type Parts = Vec<Vec<u8>>;

/// What a script sent back.
pub(crate) struct Reply {
    pub value: Value,
    /// Each warning's code and text.
    pub warnings: Vec<(String, String)>,
}

pub(crate) struct Python {
    child: Child,
    requests: ChildStdin,
    replies: Receiver<Parts>,
}

fn read_parts(from: &mut impl Read) -> io::Result<Parts> {
    fn number(from: &mut impl Read) -> io::Result<u64> {
        let mut bytes = [0; 8];
        from.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes))
    }
    let mut parts = Vec::new();
    for _ in 0..number(from)? {
        let (length, mut part) = (number(from)?, Vec::new());
        from.take(length).read_to_end(&mut part)?;
        parts.push(part);
    }
    Ok(parts)
}

impl Python {
    /// Starts a script, and hands it what stays the same for every call.
    pub fn start(script: &Path, setup: serde_json::Value, header: &Value, threads: Threads) -> Result<Python> {
        // Only the user's environment chooses the interpreter: a machine file must not be able to name a program.
        let python =
            std::env::var_os("LAYERC_PYTHON").unwrap_or(if cfg!(windows) { "python" } else { "python3" }.into());
        let mut command = Command::new(&python);
        command.args(["-B", "-c", include_str!("runner.py")]).arg(script).env("PYTHONHASHSEED", "0");
        let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()).map_err(|error| {
            Fault::new(format!("cannot start {}: {error}; set LAYERC_PYTHON to a Python with NumPy", python.display()))
        })?;
        let (Some(requests), Some(stdout)) = (child.stdin.take(), child.stdout.take()) else {
            bail!("no pipe to Python")
        };
        let (sender, replies) = channel();
        std::thread::spawn(move || {
            let mut stdout = BufReader::new(stdout);
            while read_parts(&mut stdout).is_ok_and(|parts| sender.send(parts).is_ok()) {}
        });
        let mut python = Python { child, requests, replies };
        python.receive(threads)?;
        python.ask(setup, header, threads)?;
        Ok(python)
    }

    pub fn ask(&mut self, mut about: serde_json::Value, value: &Value, threads: Threads) -> Result<Reply> {
        about["arrays"] =
            value.arrays().map(|(name, array)| json!([name, array.element().name(), array.width()])).collect();
        let about = about.to_string();
        let parts: Vec<&[u8]> =
            [about.as_bytes()].into_iter().chain(value.arrays().map(|(_, array)| array.bytes())).collect();
        let mut message = (parts.len() as u64).to_le_bytes().to_vec();
        for part in parts {
            message.extend((part.len() as u64).to_le_bytes());
            message.extend(part);
        }
        // If the process has gone, waiting for its reply says how.
        let _ = self.requests.write_all(&message);
        self.receive(threads)
    }

    fn receive(&mut self, threads: Threads) -> Result<Reply> {
        let parts = loop {
            threads.checkpoint()?;
            match self.replies.recv_timeout(CANCEL_POLL) {
                Ok(parts) => break parts,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => match self.child.try_wait()? {
                    Some(status) => {
                        return Err(
                            Fault::new(format!("the script's process ended without an answer ({status})")).into()
                        );
                    }
                    None => std::thread::sleep(EXIT_POLL),
                },
            }
        };
        let (about, arrays) = parts.split_first().ok_or("the script sent an empty answer")?;
        let mut about: serde_json::Value = serde_json::from_slice(about)?;
        if let Some(error) = about["error"].as_str() {
            return Err(if about["refuses"] == true { error.into() } else { Fault::new(error).into() });
        }
        let mut value = Value::default();
        let shapes: Vec<(String, String, usize)> = serde_json::from_value(about["arrays"].take())?;
        for ((name, element, width), bytes) in shapes.into_iter().zip(arrays) {
            let element = (1..).map_while(Element::from_code).find(|known| known.name() == element);
            let array = element.and_then(|element| Array::from_bytes(element, width, bytes));
            value.insert(
                &name,
                array.ok_or_else(|| Fault::new(format!("the script's array `{name}` has no usable shape")))?,
            );
        }
        Ok(Reply { value, warnings: serde_json::from_value(about["warnings"].take())? })
    }
}

impl Drop for Python {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
