//! The folders and files of a host in memory. They fail as the system's do, but a new file makes the folders above it.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use rustix::io::Errno;

use super::host::{About, FileType, OpenMode};
use crate::threads::lock;

pub type SharedContent = Arc<Mutex<Content>>;

pub struct Content {
    pub bytes: Vec<u8>,
    pub modified: SystemTime,
}

impl Default for Content {
    fn default() -> Content {
        Content { bytes: Vec::new(), modified: SystemTime::now() }
    }
}

enum Node {
    File(SharedContent),
    Folder { made: SystemTime },
}

/// The keys are [absolute] paths, so all that lies in a folder comes right after it. Each one's folder is there too.
pub struct Tree(BTreeMap<PathBuf, Node>);

impl Default for Tree {
    fn default() -> Tree {
        Tree([("/".into(), Node::folder())].into())
    }
}

/// The current folder is the root. An empty path names nothing, and stays empty.
pub fn absolute(path: &Path) -> PathBuf {
    let mut whole = PathBuf::from(if path.as_os_str().is_empty() { "" } else { "/" });
    for part in path.components() {
        if part == Component::ParentDir { _ = whole.pop() } else { whole.push(part) }
    }
    whole.components().collect()
}

impl Node {
    fn folder() -> Node {
        Node::Folder { made: SystemTime::now() }
    }

    fn file_type(&self) -> FileType {
        if matches!(self, Node::File(_)) { FileType::File } else { FileType::Folder }
    }
}

impl Tree {
    fn node(&self, path: &Path) -> io::Result<&Node> {
        let path = absolute(path);
        match path.ancestors().find_map(|above| self.0.get_key_value(above)) {
            Some((found, node)) if *found == path => Ok(node),
            Some((_, Node::File(_))) => Err(Errno::NOTDIR.into()),
            _ => Err(Errno::NOENT.into()),
        }
    }

    /// The path itself, and all below it.
    fn within(&self, path: &Path) -> impl Iterator<Item = (&PathBuf, &Node)> {
        let path = absolute(path);
        self.0.range(path.clone()..).take_while(move |(inner, _)| inner.starts_with(&path))
    }

    pub fn about(&self, path: &Path) -> io::Result<About> {
        let node = self.node(path)?;
        let (size, modified) = match node {
            Node::File(content) => {
                let Content { bytes, modified } = &*lock(content);
                (bytes.len() as u64, *modified)
            }
            Node::Folder { made } => (0, *made),
        };
        Ok(About { file_type: node.file_type(), size, modified })
    }

    pub fn list(&self, folder: &Path) -> io::Result<BTreeMap<OsString, FileType>> {
        let (Node::Folder { .. }, folder) = (self.node(folder)?, absolute(folder)) else {
            return Err(Errno::NOTDIR.into());
        };
        let inside = self.within(&folder).filter(|(path, _)| path.parent() == Some(&folder));
        Ok(inside.filter_map(|(path, node)| Some((path.file_name()?.into(), node.file_type()))).collect())
    }

    pub fn make_folders(&mut self, path: &Path) -> io::Result<()> {
        match self.node(path) {
            Ok(Node::File(_)) => Err(Errno::EXIST.into()),
            Err(cause) if cause.kind() != ErrorKind::NotFound || path.as_os_str().is_empty() => Err(cause),
            _ => {
                absolute(path)
                    .ancestors()
                    .for_each(|above| _ = self.0.entry(above.into()).or_insert_with(Node::folder));
                Ok(())
            }
        }
    }

    /// Makes a file, in place of whatever is in its way.
    pub fn put(&mut self, path: &Path, bytes: Vec<u8>) {
        let path = absolute(path);
        let file_above = path.ancestors().find(|above| matches!(self.0.get(*above), Some(Node::File(_))));
        let _ = self.remove_all(file_above.unwrap_or(&path));
        if let Ok(content) = self.open(&path, OpenMode::Write) {
            lock(&content).bytes = bytes;
        }
    }

    pub fn open(&mut self, path: &Path, mode: OpenMode) -> io::Result<SharedContent> {
        match self.node(path) {
            Ok(_) if mode == OpenMode::CreatePrivate => Err(Errno::EXIST.into()),
            Ok(Node::Folder { .. }) => Err(Errno::ISDIR.into()),
            Ok(Node::File(content)) => {
                if mode == OpenMode::Write {
                    *lock(content) = Content::default();
                }
                Ok(content.clone())
            }
            Err(cause) if mode.reads() || cause.kind() != ErrorKind::NotFound => Err(cause),
            Err(cause) => {
                let (path, content) = (absolute(path), SharedContent::default());
                self.make_folders(path.parent().ok_or(cause)?)?;
                self.0.insert(path, Node::File(content.clone()));
                Ok(content)
            }
        }
    }

    /// Removes a file, or a folder that is empty.
    pub fn remove(&mut self, path: &Path, expected: FileType) -> io::Result<()> {
        match self.node(path)?.file_type() {
            FileType::Folder if expected != FileType::Folder => Err(Errno::ISDIR.into()),
            found if found != expected => Err(Errno::NOTDIR.into()),
            _ if self.within(path).nth(1).is_some() => Err(Errno::NOTEMPTY.into()),
            _ => self.remove_all(path),
        }
    }

    pub fn remove_all(&mut self, path: &Path) -> io::Result<()> {
        self.take(path).map(drop)
    }

    fn take(&mut self, path: &Path) -> io::Result<Vec<(PathBuf, Node)>> {
        self.node(path)?;
        absolute(path).parent().ok_or(Errno::BUSY)?;
        let paths = Vec::from_iter(self.within(path).map(|(path, _)| path.clone()));
        Ok(paths.iter().filter_map(|path| self.0.remove_entry(path)).collect())
    }

    pub fn rename(&mut self, old: &Path, new: &Path) -> io::Result<()> {
        let (old, new) = (absolute(old), absolute(new));
        for path in [&old, &new] {
            if self.node(path.parent().unwrap_or(path))?.file_type() != FileType::Folder {
                return Err(Errno::NOTDIR.into());
            }
        }
        let moved = self.node(&old)?.file_type();
        match self.node(&new) {
            _ if new == old => return Ok(()),
            _ if new.starts_with(&old) => return Err(Errno::INVAL.into()),
            _ if old.starts_with(&new) => return Err(Errno::NOTEMPTY.into()),
            Ok(_) => self.remove(&new, moved)?,
            Err(_) => {}
        }
        let depth = old.components().count();
        let renamed = |path: &Path| new.components().chain(path.components().skip(depth)).collect();
        let nodes = self.take(&old)?;
        self.0.extend(nodes.into_iter().map(|(path, node)| (renamed(&path), node)));
        Ok(())
    }
}
