//! Gathers a job's files out of sight, and puts them in place together.
//!
//! The files of the job that is being replaced are those that its report lists, and the viewer's page of it. No other
//! file is ever moved.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::files::{WORK, files_under, is_inside};
use super::listing::{REPORT, listed_files};
use crate::sync::lock;
use crate::{Error, Result, Warning};

/// While it exists the files are being exchanged. It lists the new ones.
const JOURNAL: &str = "journal.json";

pub(crate) struct Staging {
    folder: PathBuf,
    work: PathBuf,
    /// The folders that were made for the job, innermost first. They go again if it fails.
    made: Vec<PathBuf>,
    previous: BTreeSet<String>,
    files: Mutex<BTreeSet<String>>,
    lock: Option<File>,
    /// Why the folder could not be locked, if it could not.
    pub lock_warning: Option<Warning>,
    _temporary: Option<tempfile::TempDir>,
}

fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

fn move_file(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to).or_else(|_| {
        fs::create_dir_all(to.parent().unwrap_or(to))?;
        fs::rename(from, to)
    })
}

impl Staging {
    /// Claims a job's folder, and first undoes whatever a run that was killed left half done.
    pub fn new(folder: &Path) -> Result<Staging> {
        let work = folder.join(WORK);
        let made =
            folder.ancestors().take_while(|path| *path != Path::new("") && !exists(path)).map(Into::into).collect();
        let (previous, files) = Default::default();
        let mut staging = Staging {
            folder: folder.into(),
            work,
            made,
            previous,
            files,
            lock: None,
            lock_warning: None,
            _temporary: None,
        };
        staging.claim().map_err(|cause| Error::io("write to", folder, cause))?;
        let report = folder.join(REPORT);
        if exists(&report) {
            let listed = listed_files(&report).ok_or_else(|| staging.foreign(REPORT))?;
            let pages = super::page::pages_of(folder, &listed);
            staging.previous = listed.into_iter().chain(pages).chain([REPORT.into()]).collect();
        }
        Ok(staging)
    }

    /// A place for files that are not kept.
    pub fn temporary() -> Result<Staging> {
        let folder = tempfile::tempdir().map_err(|cause| Error::io("write to", &std::env::temp_dir(), cause))?;
        let mut staging = Staging::new(folder.path())?;
        staging._temporary = Some(folder);
        Ok(staging)
    }

    fn claim(&mut self) -> io::Result<()> {
        fs::create_dir_all(&self.work)?;
        if self.work.is_symlink() {
            return Err(io::Error::other(format!("{WORK} in it is a link")));
        }
        // Windows locks only a file that is open for reading or writing; appending is not enough.
        let file = File::options().create(true).truncate(false).read(true).write(true).open(self.work.join("lock"))?;
        match file.try_lock() {
            Ok(()) => {}
            Err(fs::TryLockError::WouldBlock) => return Err(io::Error::other("another layerc is writing there")),
            // Some network drives have no locks, and are still worth writing to.
            Err(fs::TryLockError::Error(cause)) => {
                let text = format!("{}; let only one layerc write there", Error::io("lock", &self.folder, cause));
                self.lock_warning = Some(Warning::new("folder-not-locked", text));
            }
        }
        self.roll_back()?;
        self.lock = Some(file);
        ["new", "old"].into_iter().for_each(|part| drop(fs::remove_dir_all(self.work.join(part))));
        fs::create_dir(self.work.join("new"))
    }

    fn foreign(&self, path: &str) -> Error {
        Error::io("write", &self.folder.join(path), "layerc did not write what is there; move it, or use another -o")
    }

    /// Whether the way to a file of the job leads only through plain folders.
    fn reachable(&self, path: &str) -> bool {
        let mut folders = path.match_indices('/').map(|(end, _)| self.folder.join(&path[..end]));
        folders.all(|folder| folder.symlink_metadata().ok().is_none_or(|about| about.is_dir()))
    }

    fn check_free(&self, path: &str) -> Result<()> {
        let there = self.folder.join(path).symlink_metadata().ok();
        let free = there.is_none_or(|about| !about.is_dir() && self.previous.contains(path));
        if free && self.reachable(path) { Ok(()) } else { Err(self.foreign(path)) }
    }

    /// Where a file of the job is until it is committed.
    pub fn path(&self, path: &str) -> PathBuf {
        self.work.join("new").join(path)
    }

    /// Creates a file of the job.
    pub fn create(&self, path: &str) -> Result<File> {
        if !is_inside(path) {
            return Err(Error::new(format!("{path:?} is not a plain path inside the job's folder")));
        }
        self.check_free(path)?;
        if !lock(&self.files).insert(path.into()) {
            return Err(Error::new(format!(
                "{path} is written twice; two stages may be writing the same kind of file"
            )));
        }
        let staged = self.path(path);
        let file = File::create_new(&staged).or_else(|_| {
            fs::create_dir_all(staged.parent().unwrap_or(&staged))?;
            File::create_new(&staged)
        });
        file.map_err(|cause| Error::io("write", &self.folder.join(path), cause))
    }

    /// Writes a whole file of the job.
    pub fn write(&self, path: &str, bytes: &[u8]) -> Result<()> {
        io::Write::write_all(&mut self.create(path)?, bytes)
            .map_err(|cause| Error::io("write", &self.folder.join(path), cause))
    }

    /// The files so far, in order of path.
    pub fn files(&self) -> Vec<String> {
        lock(&self.files).iter().cloned().collect()
    }

    /// Replaces the previous job by this one.
    pub fn commit(mut self) -> Result<()> {
        let files = self.files();
        files.iter().try_for_each(|path| self.check_free(path))?;
        if !super::swap::swap_folder(&self.folder, &self.work.join("new"), &self.previous, WORK) {
            self.exchange(&files).map_err(|cause| {
                let _ = self.roll_back();
                Error::io("write to", &self.folder, cause)
            })?;
        }
        self.made.clear();
        Ok(())
    }

    /// Moves the old files out and the new ones in. The report is the first to go and the last to come.
    fn exchange(&self, files: &[String]) -> io::Result<()> {
        fs::write(self.work.join("journal.new"), serde_json::to_vec(files)?)?;
        fs::rename(self.work.join("journal.new"), self.work.join(JOURNAL))?;
        let is_file = |path: &&String| self.folder.join(path).symlink_metadata().is_ok_and(|about| !about.is_dir());
        let mut old: Vec<_> = self.previous.iter().filter(|path| self.reachable(path)).filter(is_file).collect();
        old.sort_by_key(|path| *path != REPORT);
        old.iter().try_for_each(|path| move_file(&self.folder.join(path), &self.work.join("old").join(path)))?;
        let mut new: Vec<_> = files.iter().collect();
        new.sort_by_key(|path| *path == REPORT);
        new.iter().try_for_each(|path| move_file(&self.path(path), &self.folder.join(path)))?;
        fs::remove_file(self.work.join(JOURNAL))?;
        for path in old {
            // This fails, as it should, for a folder that still holds something.
            path.rmatch_indices('/').for_each(|(end, _)| drop(fs::remove_dir(self.folder.join(&path[..end]))));
        }
        Ok(())
    }

    /// Undoes an exchange that did not end.
    fn roll_back(&self) -> io::Result<()> {
        let Ok(journal) = fs::read(self.work.join(JOURNAL)) else { return Ok(()) };
        for path in serde_json::from_slice::<Vec<String>>(&journal)?.iter().filter(|path| is_inside(path)) {
            if !exists(&self.path(path)) && self.reachable(path) && exists(&self.folder.join(path)) {
                move_file(&self.folder.join(path), &self.path(path))?;
            }
        }
        let old = self.work.join("old");
        files_under(&old).iter().try_for_each(|path| move_file(&old.join(path), &self.folder.join(path)))?;
        fs::remove_file(self.work.join(JOURNAL))
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if self.lock.take().is_some() && !exists(&self.work.join(JOURNAL)) {
            let _ = fs::remove_dir_all(&self.work);
        }
        self.made.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exchange_that_was_cut_short_is_undone_by_the_next_run() {
        let folder = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            fs::create_dir_all(folder.path().join(path).parent().unwrap()).unwrap();
            fs::write(folder.path().join(path), text).unwrap();
        };
        write(".layerc-work/journal.json", r#"["a", "b", "report.json"]"#);
        write(".layerc-work/old/report.json", r#"{"generator": "layerc 0", "files": ["a"]}"#);
        write(".layerc-work/old/a", "old");
        write(".layerc-work/new/report.json", "new");
        write("a", "new");
        write("b", "new");
        drop(Staging::new(folder.path()).unwrap());
        assert_eq!(files_under(folder.path()), ["a", "report.json"].map(PathBuf::from));
        assert_eq!(fs::read_to_string(folder.path().join("a")).unwrap(), "old");
    }

    #[test]
    fn folder_has_one_writer_at_a_time() {
        let folder = tempfile::tempdir().unwrap();
        let first = Staging::new(folder.path()).unwrap();
        first.write("a", b"first").unwrap();
        assert_eq!(first.lock_warning, None);
        assert!(Staging::new(folder.path()).err().unwrap().to_string().contains("another layerc is writing"));
        first.commit().unwrap();
        assert_eq!(files_under(folder.path()), [PathBuf::from("a")]);
        Staging::new(folder.path()).unwrap();
    }
}
