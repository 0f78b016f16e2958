//! Random changes to a few folders must have the same results in memory as on the disk.

use daigo::{MemoryHost, Options};
use fastrand::Rng;

use crate::library::list;
use crate::{load, options};

const CHANGES: &str = r#"
    :- set_prolog_flag(double_quotes, string).
    changes(Root, Changes, Results, Left) :- true |
        make_folder(Root, Ready), each(Changes, Root, Ready, Results, Done), after(Done, left(Root, Left)).

    each([], _, Ready, Results, Done) :- wait(Ready) | Results = [], Done = done.
    each([Change|Changes], Root, Ready, Results, Done) :- wait(Ready) |
        change(Change, Root, Result), plain(Result, Plain), Results = [Plain|Rest], each(Changes, Root, Plain, Rest, Done).

    change(rename(A, B), Root, Result) :- true | join_path(Root, A, P), join_path(Root, B, Q), rename_file(P, Q, Result).
    change(write(A), Root, Result) :- true |
        join_path(Root, A, P), split_path(P, Folder, _), file_info(P, Info),
        (   Info = ok(folder, _, _) -> Result = Info
        ;   in_order([make_folder(Folder, _), append_file(P, "x", _)], Result)
        ).
    change(Name-A, Root, Result) :- true | join_path(Root, A, P), call(Name, P, Result).

    % Without the messages, the times, and the sizes of folders.
    plain(error(Reason, _), Plain) :- true | Plain = Reason.
    plain(ok(Kind, Size, _), Plain) :- true | ( Kind = file -> Plain = Size ; Plain = Kind ).
    otherwise.
    plain(Result, Plain) :- true | Plain = Result.

    left(Root, Left) :- true | walk_folder(Root, Entries), length(Entries, Left)."#;

#[test]
fn folders_in_memory_behave_as_real_ones() {
    let (program, disk) = (load(CHANGES), tempfile::tempdir().unwrap());
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let path = |rng: &mut Rng| Vec::from_iter((0..rng.usize(1..4)).map(|_| ["a", "ab"][rng.usize(..2)])).join("/");
        let names = ["make_folder", "list_folder", "file_info", "delete_file", "delete_folder", "delete_tree"];
        let changes = Vec::from_iter((0..40).map(|_| match rng.usize(..11) {
            index if index < names.len() => format!("{}-'{}'", names[index], path(rng)),
            6 | 7 => format!("write('{}')", path(rng)),
            _ => format!("rename('{}', '{}')", path(rng), path(rng)),
        }));
        let goal = format!("changes('{}/{seed}', {}, Results, Left)", disk.path().display(), list(changes, |it| it));
        let run = |options: Options| program.run(&goal, &options).unwrap().to_string();
        assert_eq!(run(options(1).host(&MemoryHost::new())), run(options(2)), "{goal}");
    }
}

#[test]
fn a_host_in_memory_has_its_own_environment_and_temporary_files() {
    let host = MemoryHost::new();
    host.set_variable("TMPDIR", "scratch");
    let (program, options) = (load(""), options(1).host(&host));
    let goal = "environment(All), in_order([temporary_file(t, _), list_folder(scratch, ok([_]))], Result)";
    assert_eq!(program.run(goal, &options).unwrap().to_string(), r#"All = ["TMPDIR"-"scratch"], Result = done"#);
    assert_eq!(program.run("list_folder(scratch, Result)", &options).unwrap().to_string(), "Result = ok([])");
}
