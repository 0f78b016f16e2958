//! One run of an action, on all workers if it is long enough. Each scans its own part first, and then helps the others.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crossbeam_utils::CachePadded;
use daigo_host::threads::lock;
use daigo_host::timeline::{Activity, Timesheet};
use daigo_kb::packed::Value;

use super::act::{Interpreter, Scratch};
use super::exchange::RankOutboxes;
use super::frame::{BATCH, Frame};
use super::post::{Mailboxes, Sender};
use super::{Data, Saturation, Stop};
use crate::plan::{Action, Primitive};
use crate::rule::Rule;
use crate::storage::{Cursor, Part, Table};

/// Waking the other workers takes about as long as passing so many bindings through a step.
const WORTH_SHARING: f64 = 20_000.0;

/// What a worker keeps from one action to the next.
pub struct WorkerState {
    sender: Sender,
    to_ranks: RankOutboxes,
    scratch: Vec<Scratch>,
    /// The rows that it scans, and those that it derives.
    scanned: Vec<Value>,
    derived: Vec<Value>,
    /// The bindings that it has made since it last looked at the budget.
    work: usize,
    pub time: Option<Timesheet>,
}

impl WorkerState {
    pub fn new(owners: usize, timed_from: Option<Instant>) -> WorkerState {
        let ((to_ranks, scratch, scanned, derived, work), time) =
            (Default::default(), timed_from.map(|it| Timesheet::new(it, Activity::Idle)));
        WorkerState { sender: Sender::new(owners), to_ranks, scratch, scanned, derived, work, time }
    }
}

impl Saturation<'_> {
    pub(super) fn spread(&mut self, rule: &Rule, action: &Action, delta: &Table) -> Result<(), Stop> {
        let (program, head, owners) = (&self.compiled.program, rule.head.relation, self.states.len());
        let bytes_of = |parts: &[Part]| parts.iter().map(Part::bytes).sum::<usize>();
        let (facts, parts) = (self.tables[head].len(), std::mem::take(&mut self.tables[head].parts));
        let (data, width, bytes) = (Data { tables: &self.tables, delta }, rule.head.args.len(), bytes_of(&parts));
        let scanned = action.steps.first().and_then(|step| match step.primitive {
            Primitive::Scan { source, .. } => Some(data.table(source)),
            _ => None,
        });
        // Facts that start as the one they come from does stay with its owner.
        let keeps_key = |columns: &[_]| rule.head.args[0].variable().is_some_and(|key| columns.contains(&(0, key)));
        let key_source = action.steps.first().and_then(|step| match &step.primitive {
            Primitive::Scan { source, columns } if keeps_key(columns) => Some(source.relation()),
            _ => None,
        });
        let is_local = scanned.is_some_and(|table| table.is_by_owner) && key_source.is_some();
        let route = self.route(rule, key_source.is_some_and(|relation| program.relations[relation].is_divided));
        let rows = scanned.map_or(0, Table::len);
        let is_shared =
            owners > 1 && rows > 1 && (self.run.is_stressed || rows as f64 * action.cost_per_row > WORTH_SHARING);
        let batch = if self.run.is_stressed { 2 } else { BATCH };
        let post = Mailboxes::open(parts, is_shared.then_some(batch), width, &program.pool, &self.budget);
        let cursors = scanned.iter().flat_map(|table| table.parts.iter().map(|part| Cursor::new(part, table.width)));
        let cursors: smallvec::SmallVec<[_; 2]> = cursors.map(Mutex::new).map(CachePadded::new).collect();
        let share = match is_shared {
            true if self.run.is_stressed => 1,
            true => (rows / (16 * owners)).clamp(1, BATCH),
            false => BATCH,
        };
        let work = |me: usize| {
            let WorkerState { sender, to_ranks, scratch, scanned: buffer, derived, work, time } =
                &mut *lock(&self.states[me]);
            time.iter_mut().for_each(|time| _ = time.turn_to(Activity::Running));
            let mut count = 0;
            let subject = || format!("{}: over {facts} facts", program.relations[head].title());
            let interpreter = Interpreter {
                compiled: self.compiled,
                rule,
                data,
                budget: &self.budget,
                subject: &subject,
                batch,
                work: (*work).into(),
                passed: 0.into(),
            };
            let scratch = Scratch::ready(scratch, &action.steps, action.variables);
            let mut conclude = |owner, frame: &Frame| {
                let mut rows = frame.rows(&rule.head.args, 0..frame.len, derived);
                if let Some(exchange) = &self.exchange {
                    exchange.receive(|rows| sender.send(&post, me, None, rows));
                    rows = exchange.dispatch(to_ranks, route, rows, width);
                }
                sender.send(&post, me, owner, rows);
                count += frame.len;
                Ok(())
            };
            let result = match scanned {
                None => interpreter.run(&action.steps, scratch, &Frame::unit(), &mut |frame| conclude(None, frame)),
                Some(_) => (0..cursors.len()).map(|offset| (me + offset) % cursors.len()).try_for_each(|part| {
                    loop {
                        let Some(rows) = lock(&cursors[part]).next(share, buffer) else { break Ok(()) };
                        let owner = is_local.then_some(part);
                        interpreter.open(&action.steps, scratch, rows, &mut |frame| conclude(owner, frame))?;
                    }
                }),
            };
            self.budget.is_abandoned.fetch_or(result.is_err(), Relaxed);
            self.exchange.iter().for_each(|exchange| exchange.flush(to_ranks));
            sender.leave(&post, me);
            *work = interpreter.work.get();
            time.iter_mut().for_each(|time| _ = time.turn_to(Activity::Idle));
            (result, count, std::mem::take(&mut sender.new) / width, std::mem::take(&mut sender.sent) / width)
        };
        let (mut result, counts) = (Ok(()), &mut self.counts[self.current]);
        let mut gather = |(own, derived, new, sent): (Result<(), Stop>, usize, usize, usize)| {
            (counts.derived, counts.new) = (counts.derived + derived as u64, counts.new + new as u64);
            self.statistics.sent += if is_shared { sent as u64 } else { 0 };
            if matches!(result, Ok(()) | Err(Stop::Enough)) && own.is_err() {
                result = own;
            }
        };
        if is_shared {
            self.workers.each(work).into_iter().for_each(gather)
        } else {
            gather(work(0))
        }
        drop(cursors);
        self.budget.is_abandoned.store(false, Relaxed);
        let parts = post.close();
        self.charged[head] = self.charged[head] + bytes_of(&parts) - bytes;
        self.tables[head].parts = parts;
        result
    }
}
