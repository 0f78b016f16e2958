//! Model checking of the collector's protocols under weak memory: `cargo test -p daigo-ghc --features loom weak_memory`.
//!
//! `loom` runs the real [`Crew`], [`Rota`], [`Pools`] and [`forwarding`] in every order of their operations, up to a few
//! preemptions, and lets each load see every value that its ordering allows. A heap is a few plain cells here, so `loom`
//! reports any two accesses to one that the protocol has left unordered.

use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Relaxed};

use daigo_term::word::{Tag, Word};
use loom::cell::Cell;
use loom::sync::atomic::AtomicU64;
use loom::thread;

use super::pool::{Pools, Tracer};
use super::rota::Rota;
use crate::heap::{Owner, forwarding};
use crate::schedule::crew::{Crew, Rest};
use crate::sync::Signal;

fn check(preemptions: usize, test: fn()) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(preemptions);
    model.check(test);
}

/// Runs `work` as threads 0 and 1, and returns both results.
fn race<S: 'static, R: 'static>(shared: &Arc<S>, work: fn(&Arc<S>, Owner) -> R) -> [R; 2] {
    let theirs = shared.clone();
    let other = thread::spawn(move || work(&theirs, 1));
    [work(shared, 0), other.join().unwrap()]
}

impl forwarding::Cell for AtomicU64 {
    fn load(&self, order: Ordering) -> u64 {
        self.load(order)
    }

    fn store(&self, word: u64, order: Ordering) {
        self.store(word, order);
    }

    fn compare_exchange(&self, expected: u64, word: u64, success: Ordering, failure: Ordering) -> Result<u64, u64> {
        self.compare_exchange(expected, word, success, failure)
    }
}

/// A list cell whose head is a variable, and a block for the copies of each of two threads.
struct Contest {
    head: AtomicU64,
    is_marked: [Cell<bool>; 2],
}

impl Contest {
    fn new() -> Arc<Contest> {
        Contest { head: AtomicU64::new(Word::UNBOUND.0), is_marked: Default::default() }.into()
    }

    fn allocate(&self, me: Owner) -> usize {
        self.is_marked[me].set(true);
        8 * (me + 1)
    }

    fn follow(&self, word: Word) -> usize {
        assert!(self.is_marked[word.address() / 8 - 1].get());
        word.address()
    }

    /// Returns where the list cell is now, and where its variable is.
    fn move_cell(&self, me: Owner) -> (usize, usize) {
        loop {
            let first = forwarding::first_word(&self.head);
            if first.is(Tag::Moved) {
                return (self.follow(first), self.follow(first));
            } else if let Some(to) = forwarding::move_object(&self.head, first, || self.allocate(me)) {
                return (to, if first.is(Tag::Ref) { self.follow(first) } else { to });
            }
        }
    }

    /// Returns where the variable is now, or the cell that refers to it.
    fn move_variable(&self, me: Owner) -> usize {
        loop {
            let first = forwarding::first_word(&self.head);
            if !first.is(Tag::Unbound) {
                return self.follow(first);
            }
            let to = self.allocate(me);
            if forwarding::move_variable(&self.head, first, to).is_ok() {
                return to;
            }
        }
    }
}

#[test]
fn an_object_gets_one_copy() {
    check(4, || {
        let [a, b] = race(&Contest::new(), |contest, me| contest.move_cell(me));
        assert_eq!(a, b);
    });
}

#[test]
fn a_variable_gets_one_home_however_it_is_reached() {
    check(4, || {
        let [a, b] = race(&Contest::new(), |contest, me| contest.move_variable(me));
        assert_eq!(a, b);
    });
    check(4, || {
        let reach =
            |contest: &Arc<Contest>, me| if me == 0 { contest.move_cell(me).1 } else { contest.move_variable(me) };
        let [a, b] = race(&Contest::new(), reach);
        assert_eq!(a, b);
    });
}

/// Objects, each with its heap and the objects that it points at.
struct Graph {
    objects: &'static [(Owner, &'static [usize])],
    visits: Vec<Cell<usize>>,
    /// A tracer that is alone writes its heap's, and any other reads it.
    heaps: [Cell<()>; 2],
}

impl Graph {
    fn new(objects: &'static [(Owner, &'static [usize])]) -> Arc<Graph> {
        Graph { objects, visits: objects.iter().map(|_| Cell::new(0)).collect(), heaps: Default::default() }.into()
    }

    fn walker(self: &Arc<Graph>, owner: Owner, roots: &[usize]) -> Walker {
        Walker { graph: self.clone(), owner, pending: roots.to_vec() }
    }

    fn expect_traced(&self) {
        assert!(self.visits.iter().all(|visits| visits.get() == 1));
        self.heaps.iter().for_each(|heap| heap.set(()));
    }
}

/// It takes one object for a batch.
struct Walker {
    graph: Arc<Graph>,
    owner: Owner,
    pending: Vec<usize>,
}

impl Tracer for Walker {
    type Work = usize;

    fn is_done(&self) -> bool {
        self.pending.is_empty()
    }

    fn accept(&mut self, object: usize) {
        self.pending.push(object);
    }

    fn split(&mut self) -> Option<usize> {
        (self.pending.len() > 1).then(|| self.pending.remove(0))
    }

    fn fork(&self) -> Walker {
        self.graph.walker(self.owner, &[])
    }

    unsafe fn trace(&mut self, _: usize, is_alone: bool) -> Vec<(Owner, usize)> {
        let (graph, object) = (&self.graph, self.pending.pop().unwrap());
        // A batch is long, so the other thread gets a turn that counts as no preemption.
        thread::yield_now();
        if is_alone {
            graph.heaps[self.owner].set(())
        } else {
            graph.heaps[self.owner].get()
        }
        graph.visits[object].set(graph.visits[object].get() + 1);
        let children = graph.objects[object].1.iter().map(|&child| (graph.objects[child].0, child));
        let (own, foreign): (Vec<_>, _) = children.partition(|&(owner, _)| owner == self.owner);
        self.pending.extend(own.into_iter().map(|(_, child)| child));
        foreign
    }
}

struct Team {
    graph: Arc<Graph>,
    crew: Crew,
    rota: Rota,
    pools: Pools<Walker>,
}

impl Team {
    /// Both its workers are awake.
    fn new(objects: &'static [(Owner, &'static [usize])]) -> Arc<Team> {
        let team =
            Team { graph: Graph::new(objects), crew: Crew::new(2), rota: Rota::new(2), pools: Pools::new(2, 2, 1) };
        team.crew.call(1, |_| true);
        team.crew.join(1, || {});
        team.into()
    }

    fn progress(&self) -> &Signal {
        &self.crew.progress
    }

    fn trace_any(&self, me: Owner) -> bool {
        self.pools.join_any(me, self.progress(), &|| false)
    }
}

#[test]
fn each_step_of_a_pause_follows_the_whole_of_the_last() {
    check(2, || {
        let team = Team::new(&[(0, &[]), (1, &[])]);
        race(&team, |team, me| {
            let (rota, cells, progress) = (&team.rota, &team.graph.visits, team.progress());
            // Each heap's second step changes what the other's first has.
            let step = |step: usize, owner: Owner| assert_eq!(cells[owner ^ step].replace(step + 1), step);
            if me == 1 {
                return (0..2).for_each(|_| _ = rota.take(me, progress, step));
            }
            for number in 0..2 {
                rota.post(number, 2, progress);
                team.pools.serve(progress, || rota.take(me, progress, step), || rota.is_done());
            }
            assert!(cells.iter().all(|cell| cell.get() == 2));
        });
    });
}

#[test]
fn the_leader_has_all_heaps_and_a_request_right_after_its_pause_is_not_lost() {
    check(3, || {
        let team = Team::new(&[]);
        race(&team, |team, me| {
            let (crew, heaps) = (&team.crew, &team.graph.heaps);
            heaps[me].set(());
            crew.request_pause();
            if let Some(pause) = crew.arrive() {
                team.pools.serve(team.progress(), || false, || crew.is_over(pause));
                assert!(!crew.is_pause_wanted());
                crew.request_pause();
            } else {
                heaps.iter().for_each(|heap| heap.set(()));
                crew.resume();
            }
            heaps[me].set(());
        });
        assert!(team.crew.is_pause_wanted());
    });
}

#[test]
fn tracing_ends_only_when_all_that_was_handed_over_is_traced() {
    check(2, || {
        let team = Team::new(&[(0, &[2]), (1, &[]), (1, &[3]), (0, &[])]);
        team.rota.post(0, 2, team.progress());
        race(&team, |team, me| {
            let (rota, pools, progress) = (&team.rota, &team.pools, team.progress());
            let step = |_, owner| pools.open(owner, team.graph.walker(owner, &[owner]), progress, &|| false);
            let work = || rota.take(me, progress, step) || team.trace_any(me);
            if me == 1 {
                // It need not even wait for more.
                return while work() {};
            }
            pools.serve(progress, work, || rota.is_done() && pools.are_finished());
            team.graph.expect_traced();
        });
    });
}

#[test]
fn a_sleeper_helps_with_a_local_collection_and_never_meets_a_tracer_that_thinks_itself_alone() {
    static HELPED: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
    check(2, || {
        let tree: &[(Owner, &[usize])] = &[(0, &[1, 2]), (0, &[]), (0, &[3, 4]), (0, &[]), (0, &[5]), (0, &[])];
        race(&Team::new(tree), |team, me| {
            let (pools, progress) = (&team.pools, team.progress());
            if me == 1 {
                let help = || pools.serve(progress, || team.trace_any(me), || !pools.has_large());
                team.crew.rest(me, help, |_| Rest::Sleep);
                return;
            }
            pools.open(0, team.graph.walker(0, &[0]), progress, &|| team.crew.call_helper(2, |_| false));
            pools.serve(progress, || team.trace_any(me), || pools.is_finished(0));
            team.graph.expect_traced();
            HELPED.fetch_or(pools.close(0).len() > 1, Relaxed);
            team.crew.dismiss();
        });
    });
    assert!(HELPED.load(Relaxed), "no schedule has shared the work");
}
