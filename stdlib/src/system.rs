//! Arguments, the environment, the exit status, time and chance.

use std::os::unix::ffi::OsStrExt;
use std::sync::MutexGuard;
use std::time::Duration;

use daigo_ghc::primitive::{Call, Definition, Done, Stop};
use daigo_ghc::simulation;
use daigo_host::threads::lock;
use daigo_lang::source::cannot;
use daigo_lang::{Atom, Number, TermView, atom, bytes};

use crate::state::LibraryState;
use crate::terms::{answer_number, integer_within};
use crate::text::{Text, option};

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("argv", 1, |call| {
        let library = call.shared::<LibraryState>();
        let args = library.args.iter().map(|arg| match String::from_utf8(bytes::of_text(arg)) {
            Ok(word) => Ok(Atom::new(&word).into()),
            Err(flaw) => call.string(flaw.as_bytes()),
        });
        let args = args.collect::<Done<Vec<_>>>()?;
        let args = call.list(args.into_iter(), atom::NIL.into());
        call.answer(0, args)
    }),
    Definition::new("getenv", 2, |call| {
        let (name, library) = (Text::arg(call, 0)?, call.shared::<LibraryState>());
        let value = library.kl1.files.variable(&*library.host, name.to_vec());
        let value = value.map(|value| name.kind().name(call, &value)).transpose()?;
        option(call, value).and_then(|found| call.answer(1, found))
    }),
    Definition::new("environment", 1, |call| {
        let library = call.shared::<LibraryState>();
        let mut variables = library.host.variables();
        variables.extend(lock(&library.kl1.files.environment).clone());
        let pairs = variables.iter().map(|(name, value)| {
            let pair = [call.string(name.as_bytes())?, call.string(value.as_bytes())?];
            Ok(call.compound(atom::MINUS, &pair))
        });
        let pairs = pairs.collect::<Done<Vec<_>>>()?;
        let pairs = call.list(pairs.into_iter(), atom::NIL.into());
        call.answer(0, pairs)
    }),
    Definition::new("current_folder", 1, |call| {
        let folder = call.shared::<LibraryState>().host.current_folder();
        let folder = folder.map_err(|cause| Stop::error(cannot("find", "the current folder", &cause)))?;
        call.string(folder.as_os_str().as_bytes()).and_then(|folder| call.answer(0, folder))
    }),
    Definition::new("halt", 1, |call| Err(Stop::Exit(integer_within(call, call.arg(0), 0, 255)? as u8))),
    Definition::new("clock", 1, |call| answer_number(call, 0, Number::Float(simulation::since_epoch().as_secs_f64()))),
    Definition::new("sleep", 2, |call| {
        let delay = Duration::try_from_secs_f64(call.evaluate(call.arg(0))?.to_f64().max(0.0)).ok();
        let due = delay.and_then(|delay| simulation::now().checked_add(delay));
        let due = due.ok_or_else(|| call.type_error("a shorter time", call.arg(0)))?;
        call.promise(call.arg(1)).keep_at(due, Atom::new("done").into());
        Ok(())
    }),
    Definition::new("random", 1, |call| {
        let x = generator(call).f64();
        answer_number(call, 0, Number::Float(x))
    }),
    Definition::new("random_between", 3, |call| {
        let bound = |index| {
            call.bound(call.arg(index))?.integer().ok_or_else(|| call.type_error("a 64-bit integer", call.arg(index)))
        };
        let (low, high) = (bound(0)?, bound(1)?);
        if low > high {
            return Err(call.type_error(&format!("an integer of at least {low}"), call.arg(1)));
        }
        let n = generator(call).i64(low..=high);
        answer_number(call, 2, Number::Int(n))
    }),
];

fn generator<'c>(call: &'c Call<'_>) -> MutexGuard<'c, fastrand::Rng> {
    let generators = &call.shared_ref::<LibraryState>().random;
    lock(&generators[call.worker().0 % generators.len()])
}
