//! `daigo query --mpi`: the same command in every rank, of which the first prints and decides how all end.
//!
//! Each other rank tells the first what it has loaded, and waits for leave to start. It reports an error if it meets one,
//! and in any case stays until it is dismissed.

use std::fs::File;
use std::hash::Hasher;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use daigo_host::limits::Interrupt;
use daigo_host::ranks::{CONTROL, Communicator, Message, Reader, wait_for};
use daigo_host::threads::{Threads, lock};
use daigo_lang::Diagnostic;
use daigo_lang::source::{cannot_load, describe};
use daigo_prolog::kabu_wake::Ranks;
use twox_hash::XxHash3_64;

use super::arguments;
use super::terminal::{complain, mute};
use crate::engine::Ability;
use crate::error::{trouble, unusable};
use crate::query::Query;
use crate::{Error, ErrorKind, Mode};

const READY: usize = 0;
const FAILED: usize = 1;
const START: usize = 2;
const DISMISSED: usize = 3;
const KINDS: [ErrorKind; 3] = [ErrorKind::Runtime, ErrorKind::Source, ErrorKind::Interrupted];
/// What ranks must have in common.
const TRAITS: [&str; 3] = ["build of daigo", "goal or options", "program"];

pub struct Job {
    communicator: Arc<dyn Communicator>,
    interrupt: Interrupt,
    heard: Mutex<Heard>,
}

#[derive(Default)]
struct Heard {
    /// The rank, the workers and the traits of each that is ready.
    ready: Vec<(usize, usize, [String; 3])>,
    /// The first, as its rank has written it.
    failure: Option<(ErrorKind, String)>,
    may_start: bool,
    is_dismissed: bool,
}

#[cfg(feature = "mpi")]
use daigo_mpi::with_world;

#[cfg(not(feature = "mpi"))]
fn with_world<R>(_: impl FnOnce(Arc<dyn Communicator>) -> R) -> Result<R, &'static str> {
    Err("this daigo was built without MPI; install it with `--features mpi`")
}

pub fn query(arguments: &arguments::Query) -> Result<(), Error> {
    let work = |communicator: Arc<dyn Communicator>| {
        let options = arguments.options();
        let interrupt = options.as_ref().map(|it| it.settings.limits.interrupt.clone()).unwrap_or_default();
        let job = Arc::new(Job { communicator: communicator.clone(), interrupt, heard: Mutex::default() });
        if !job.is_first() {
            mute();
        }
        let result = options.and_then(|mut options| {
            refuse_the_unfit(arguments, options.mode)?;
            job.watch()?;
            options.ranks = Some(Arc::new(Ranks { communicator, workers: Vec::new() }));
            super::query::query(arguments, options, Some(&job))
        });
        if job.is_first() { job.dismiss(result) } else { job.leave(result) }
    };
    with_world(work).map_err(|message| unusable(Diagnostic::error(message)))?
}

pub fn refuse_the_unfit(arguments: &arguments::Query, mode: Mode) -> Result<(), Error> {
    let error = match arguments.files.iter().find(|path| path.exists() && !path.is_file()) {
        _ if !mode.has(Ability::Ranks) => Diagnostic::error("only the modes kabu-wake and saturate run across ranks"),
        _ if arguments.proof => Diagnostic::error("--proof does not run across ranks"),
        _ if arguments.goal.is_none() && arguments.sql.is_none() => {
            Diagnostic::error("directives run on one rank, so --mpi needs a goal").help("name one, as in --goal main")
        }
        Some(path) => cannot_load(path, "every rank must read it, so it has to be a plain file"),
        None => return Ok(()),
    };
    Err(unusable(error))
}

impl Job {
    pub fn is_first(&self) -> bool {
        self.communicator.rank() == 0
    }

    /// Those that it talks to.
    fn partners(&self) -> std::ops::Range<usize> {
        if self.is_first() { 1..self.communicator.count() } else { 0..1 }
    }

    fn tell(&self, numbers: [usize; 2], texts: &[String]) {
        let mut message = Message::default();
        message.numbers(numbers);
        texts.iter().for_each(|text| message.text(text));
        self.partners().for_each(|rank| self.communicator.send(rank, CONTROL, message.0.clone()));
    }

    /// Takes in what has come, and then looks at all that it has heard.
    fn listen<T>(&self, look: impl FnOnce(&mut Heard) -> T) -> T {
        let mut heard = lock(&self.heard);
        for (rank, bytes) in self.partners().filter_map(|rank| Some((rank, self.communicator.receive(rank, CONTROL)?)))
        {
            let mut message = Reader(&bytes);
            match message.numbers() {
                [READY, workers] => heard.ready.push((rank, workers, TRAITS.map(|_| message.text().into()))),
                [FAILED, kind] => _ = heard.failure.get_or_insert((KINDS[kind], message.text().into())),
                [START, _] => heard.may_start = true,
                _ => heard.is_dismissed = true,
            }
        }
        if heard.failure.is_some() || heard.is_dismissed {
            self.interrupt.raise();
        }
        look(&mut heard)
    }

    fn watch(self: &Arc<Job>) -> Result<(), Error> {
        const TICK: Duration = Duration::from_millis(5);
        let job = self.clone();
        let watch = move || {
            while !job.listen(|heard| heard.is_dismissed) {
                std::thread::sleep(TICK);
            }
        };
        Threads::Allowed.spawn("ranks", watch).map_err(trouble)
    }

    /// Waits until all ranks are ready, and refuses to go on if they differ.
    pub fn agree(&self, arguments: &arguments::Query, query: &Query) -> Result<Arc<Ranks>, Error> {
        let (own, communicator) = (traits(arguments, query)?, self.communicator.clone());
        let mut workers = vec![query.options.settings.workers.clamp(1, daigo_ghc::MAX_WORKERS); communicator.count()];
        let until = |holds: &dyn Fn(&Heard) -> bool| match wait_for(|| {
            self.listen(|heard| (holds(heard) || self.interrupt.is_raised()).then(|| holds(heard)))
        }) {
            true => Ok(()),
            false => Err(Error::stopped(daigo_ghc::Problem::interrupted())),
        };
        if !self.is_first() {
            self.tell([READY, workers[0]], &own);
            return until(&|heard| heard.may_start).map(|()| Arc::new(Ranks { communicator, workers }));
        }
        until(&|heard| heard.ready.len() == self.partners().len())?;
        for (rank, count, theirs) in self.listen(|heard| std::mem::take(&mut heard.ready)) {
            if let Some(at) = (0..TRAITS.len()).find(|&at| theirs[at] != own[at]) {
                let error = Diagnostic::error(format!("rank {rank} differs from rank 0 in its {}", TRAITS[at]));
                return Err(unusable(error.help("every rank needs the same binary, arguments and files")));
            }
            workers[rank] = count;
        }
        self.tell([START, 0], &[]);
        Ok(Arc::new(Ranks { communicator, workers }))
    }

    /// For the first rank. If another has stopped it, that one's error is the job's.
    fn dismiss(&self, result: Result<(), Error>) -> Result<(), Error> {
        let failure = self.listen(|heard| heard.failure.clone());
        self.tell([DISMISSED, 0], &[]);
        match (result, failure) {
            (Err(error), Some((kind, text))) if error.kind() == ErrorKind::Interrupted => {
                complain(&text);
                Err(Error::silent(kind))
            }
            (result, _) => result,
        }
    }

    /// For the others.
    fn leave(&self, result: Result<(), Error>) -> Result<(), Error> {
        if let Err(mut error) = result {
            let note = format!("this happened on rank {}", self.communicator.rank());
            error.report.diagnostics.last_mut().into_iter().for_each(|last| last.notes.push(note.clone()));
            let kind = KINDS.iter().position(|&kind| kind == error.kind()).unwrap_or(0);
            self.tell([FAILED, kind], &[error.report.render(false)]);
        }
        wait_for(|| self.listen(|heard| heard.is_dismissed.then_some(())));
        Ok(())
    }
}

fn traits(arguments: &arguments::Query, query: &Query) -> Result<[String; 3], Error> {
    let size = std::env::current_exe().and_then(std::fs::metadata).map_or(0, |about| about.len());
    let (options, mut program) = (&query.options, XxHash3_64::new());
    let (mode, tables, is_counting) = (options.mode, (&options.tables, options.encoding), options.is_counting);
    let (goal, parameters) = ((&arguments.goal, &arguments.sql), &arguments.parameters.set);
    let outline = query.rules().map(|it| it.outline()).unwrap_or_default();
    query.warnings.sources.texts().chain([&outline[..]]).for_each(|text| program.write(text.as_bytes()));
    // Stores and packed `.facts` files are not among the sources.
    for path in arguments.files.iter().filter(|path| path.is_file()) {
        digest(path, &mut program).map_err(|cause| unusable(cannot_load(path, &describe(&cause))))?;
    }
    Ok([
        format!("{} {size}", env!("CARGO_PKG_VERSION")),
        format!("{goal:?} {mode:?} {parameters:?} {tables:?} {is_counting} {}", arguments.explain),
        format!("{:x}", program.finish()),
    ])
}

fn digest(path: &Path, hasher: &mut XxHash3_64) -> std::io::Result<()> {
    let (mut file, mut bytes) = (File::open(path)?, vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut bytes)? {
        hasher.write(&bytes[..count]);
    }
    Ok(())
}
