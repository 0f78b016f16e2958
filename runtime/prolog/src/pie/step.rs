//! One literal of the frame in hand, and what follows when the frame succeeds, fails or throws.

use daigo_builtins::message::side_effect;
use daigo_host::ending::Ending;
use daigo_kb::clause::is_control;
use daigo_kb::term::Symbol;
use daigo_term::arithmetic::Function;
use daigo_term::flatten;
use daigo_term::word::Word;

use super::Select;
use super::definitions::{Literal, Operation, Purpose, SiteId};
use super::frame::Start;
use super::tree::{Branch, Context, Outcome, Slot, Stop};
use super::worker::{Flow, Worker};
use crate::builtins::{self, Inline};
use crate::fault::{Done, Fault, MEMORY};
use crate::heap::{count, functor, name_of};
use crate::machine::{Blame, Machine, Thrown};

impl Worker<'_> {
    pub fn step(&mut self) -> Flow {
        let order_matters =
            || self.has_levels || self.context.slot.as_ref().is_some_and(|it| it.purpose() == Purpose::Set);
        if self.shared.settings.select == Select::FewestClauses && self.candidates.is_none() && !order_matters() {
            self.select_fewest();
        }
        let Some(literal) = Literal::at(&self.machine.heap, self.literals) else { return self.succeed() };
        let site = &self.shared.definitions[literal.site];
        self.latest_source = site.source.as_ref().or(self.latest_source);
        let done = match site.operation {
            Operation::Resolve(procedure) => self.resolve(literal, procedure),
            Operation::Inline(inline) => {
                self.meter.iter_mut().for_each(|meter| meter.try_goal(&self.machine.heap, literal.goal));
                self.perform(inline, literal.goal).map(|holds| self.go_on(holds, literal))
            }
            Operation::Call => self.call(literal),
            Operation::Inspect => self.inspect(literal),
            Operation::Catch => Ok(self.catch(literal)),
            Operation::ExitCatch => {
                let level = self.machine.heap.arg(literal.goal, 0).as_dollar();
                let is_alone = level.is_some_and(|level| level as usize + 1 == self.context.later.len());
                self.context.later.pop_if(|_| is_alone);
                Ok(self.go_on(true, literal))
            }
            Operation::Search(purpose) => Ok(self.search(purpose, literal)),
            Operation::Refuse => Ok(self.refuse(literal)),
        };
        done.unwrap_or_else(|fault| self.raise(fault, Some(literal)))
    }

    fn go_on(&mut self, holds: bool, literal: Literal) -> Flow {
        self.literals = literal.next;
        if holds { Flow::On } else { self.fail() }
    }

    pub fn perform(&mut self, inline: Inline, goal: Word) -> Done {
        let (machine, arg) = (&mut self.machine, |machine: &Machine, index| machine.heap.arg(goal, index));
        let mut args = machine.heap.args(goal);
        let [a, b] = [args.next(), args.next()].map(|arg| arg.unwrap_or(Word::ZERO));
        drop(args);
        Ok(match inline {
            Inline::Fail | Inline::Choice => false,
            Inline::Unify => machine.heap.unify(a, b),
            Inline::Is => machine.apply(Function::Identity, b, b).map(|value| machine.heap.unify(a, value))?,
            Inline::Compare(orders) => orders.allow(machine.order(a, b)?),
            Inline::Identical(wanted) => machine.heap.identical(a, b) == wanted,
            Inline::Type(tags) => tags.allow(a, machine.heap.is_float(a)),
            Inline::Native(number) => builtins::get(number).run(machine, arg)?,
            Inline::Cut => {
                let kept = a.as_dollar().map_or(usize::MAX, |level| level as usize);
                self.log.statistics.pruned += self.context.later.len().saturating_sub(kept) as u64;
                self.context.later.truncate(kept);
                true
            }
        })
    }

    pub fn site(&mut self, functor: Word, in_library: bool) -> SiteId {
        let new = || self.shared.definitions.site(functor, in_library, None);
        *self.sites.entry((functor, in_library)).or_insert_with(new)
    }

    /// The literals that call a predicate of the library, and then go on as `literal` would.
    fn literal(&mut self, name: &str, args: &[Word], literal: Literal) -> Word {
        let (site, goal) = (self.site(functor(name, args.len()), true), self.machine.heap.named(name, args));
        Literal { site, goal, ..literal }.put(&mut self.machine.heap)
    }

    fn call(&mut self, literal: Literal) -> Done<Flow> {
        let heap = &self.machine.heap;
        let (closure, functor) = self.machine.closure(heap.arg(literal.goal, 0), heap.args(literal.goal).len() - 1)?;
        let args: Vec<_> = heap.args(closure).chain(heap.args(literal.goal).skip(1)).collect();
        let goal = self.machine.heap.compound(name_of(functor), &args);
        self.literals = if is_control(Symbol(functor)) {
            let body = self.machine.body(goal)?;
            self.interpret(body, literal)
        } else {
            Literal { site: self.site(functor, false), goal, ..literal }.put(&mut self.machine.heap)
        };
        Ok(Flow::On)
    }

    fn catch(&mut self, literal: Literal) -> Flow {
        let [goal, catcher, recovery] = [0, 1, 2].map(|index| self.machine.heap.arg(literal.goal, index));
        let ball = self.machine.heap.variable();
        let recovering = self.literal("$recover", &[ball, catcher, recovery], literal);
        let (next, mut handler) = (self.literal("$exit_catch", &[self.level()], literal), self.record(recovering));
        handler.start = Start::Handler;
        self.context.later.push(handler);
        (self.literals, self.has_levels) = (self.literal("call", &[goal], Literal { next, ..literal }), true);
        Flow::On
    }

    /// The frame in hand waits in the tree, and one for the goal alone takes its place.
    fn search(&mut self, purpose: Purpose, literal: Literal) -> Flow {
        let goal = self.machine.heap.arg(literal.goal, usize::from(purpose == Purpose::Set));
        let (frame, context) = (self.record(self.literals), std::mem::take(&mut self.context));
        self.context = Context { depth: context.depth, ..Context::default() };
        self.context.slot = Some(Slot::of_search(purpose, Branch { frame, context }, &self.workspace.ledger));
        let is_shown = matches!(purpose, Purpose::Set | Purpose::Guard);
        self.template = if is_shown { self.machine.heap.arg(literal.goal, 0) } else { Word::NIL };
        (self.literals, self.has_levels) =
            (self.literal("call", &[goal], Literal { next: Word::NIL, ..literal }), false);
        Flow::On
    }

    /// Goes on from a search that has ended. A frame is then in hand, unless that is over too.
    fn resume(&mut self, caller: Branch, Outcome { solutions, stop }: Outcome) -> Result<(), Ended> {
        self.context = caller.context;
        self.load(caller.frame);
        if let Some(Stop::Thrown(thrown)) = stop {
            return Err(Ended::Thrown(thrown));
        }
        if solutions.list_bytes() > self.largest_frame() {
            let ball = Some(self.machine.record_ball(MEMORY, None));
            return Err(Ended::Thrown(Box::new(Thrown { ball, blame: Blame::default() })));
        }
        let heap = &mut self.machine.heap;
        let literal = Literal::at(heap, self.literals).expect("it waits at the literal of its search");
        let holds = match self.shared.definitions[literal.site].operation {
            Operation::Search(Purpose::Set) => {
                let list = heap.load_list(solutions.records(), heap.arg(literal.goal, 3));
                heap.unify(heap.arg(literal.goal, 2), list)
            }
            Operation::Search(Purpose::Count) => heap.unify(heap.arg(literal.goal, 1), count(solutions.count())),
            Operation::Search(Purpose::Guard) => {
                let found = solutions.records().next().map(|it| heap.load(it));
                found.is_some_and(|it| heap.unify(heap.arg(literal.goal, 0), it))
            }
            _ => stop.is_none(),
        };
        self.literals = literal.next;
        if holds { Ok(()) } else { Err(Ended::Failed) }
    }

    fn succeed(&mut self) -> Flow {
        let (run, Machine { heap, recorder, .. }, template) = (&self.shared.run, &mut self.machine, self.template);
        let Some(purpose) = self.context.slot.as_ref().map(Slot::purpose) else {
            if !run.is_over() && !(run.query.sink)(&|| heap.flatten(template)) {
                run.end(Ending::Done);
            }
            return self.fail();
        };
        let shown = matches!(purpose, Purpose::Set | Purpose::Guard).then_some(template);
        self.context.solutions.add(recorder, heap, shown, &self.workspace.ledger);
        self.end(if matches!(purpose, Purpose::Set | Purpose::Count) { Ended::Failed } else { Ended::Found })
    }

    pub fn fail(&mut self) -> Flow {
        self.end(Ended::Failed)
    }

    pub fn raise(&mut self, fault: Fault, literal: Option<Literal>) -> Flow {
        let (heap, goal) = (&self.machine.heap, literal.map(|literal| literal.goal));
        let raiser = goal.and_then(|goal| heap.functor(goal));
        if !matches!(fault, Fault::Rethrown(_)) {
            let source = self.source().map(|(place, goal)| (place, flatten(goal).term));
            self.blame = Blame { source, ..self.machine.blame(goal) };
        }
        let thrown = Thrown { ball: Some(self.machine.record_ball(fault, raiser)), blame: self.blame.clone() };
        self.end(Ended::Thrown(Box::new(thrown)))
    }

    /// The frame in hand is over. Where that ends a search, the frame that waited for it may be over at once too.
    fn end(&mut self, mut ended: Ended) -> Flow {
        loop {
            let stop = match ended {
                Ended::Failed => {
                    let mut later = std::iter::from_fn(|| self.context.later.pop());
                    if let Some(next) = later.find(|frame| !matches!(frame.start, Start::Handler)) {
                        self.spread([next].into_iter().collect());
                        return Flow::Over;
                    }
                    None
                }
                Ended::Found => Some(Stop::Found),
                Ended::Thrown(thrown) if self.handle(&thrown) => return Flow::On,
                Ended::Thrown(thrown) => Some(Stop::Thrown(thrown)),
            };
            let Context { slot, solutions, .. } = std::mem::take(&mut self.context);
            let Some(slot) = slot else {
                if let Some(Stop::Thrown(thrown)) = stop {
                    self.shared.run.end(self.shared.run.reporter().uncaught(&thrown));
                }
                return Flow::Over;
            };
            match slot.complete(Outcome { solutions, stop }).map(|(caller, outcome)| self.resume(caller, outcome)) {
                None => return Flow::Over,
                Some(Ok(())) => return Flow::On,
                Some(Err(again)) => ended = again,
            }
        }
    }

    /// Takes in hand the handler of the innermost `catch/3` that has not been left, if there is one.
    fn handle(&mut self, Thrown { ball, blame }: &Thrown) -> bool {
        let (heap, definitions) = (&self.machine.heap, &self.shared.definitions);
        let is_exit = |literal: &Literal| matches!(definitions[literal.site].operation, Operation::ExitCatch);
        let exit = Literal::chain(heap, self.literals).find(is_exit);
        let Some(level) = exit.and_then(|exit| heap.arg(exit.goal, 0).as_dollar()) else { return false };
        let Some((handler, ball)) = self.context.later.drain(level as usize..).next().zip(ball.as_ref()) else {
            return false;
        };
        self.load(handler);
        self.blame = blame.clone();
        let heap = &mut self.machine.heap;
        let ball = heap.load(ball);
        Literal::at(heap, self.literals).is_some_and(|recovery| heap.unify(heap.arg(recovery.goal, 0), ball))
    }

    fn refuse(&mut self, literal: Literal) -> Flow {
        let (run, functor) = (&self.shared.run, self.machine.heap.functor(literal.goal).unwrap_or(Word::NIL));
        let refusal = side_effect((name_of(functor), functor.arity()).into());
        let refusal = run.reporter().place(refusal, &[], self.source(), "called here");
        run.end(Ending::Refused(refusal.into()));
        Flow::Over
    }
}

enum Ended {
    Failed,
    /// With a solution that settles its search.
    Found,
    Thrown(Box<Thrown>),
}
