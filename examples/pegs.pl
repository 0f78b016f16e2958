% Peg solitaire on a triangle. A peg jumps over its neighbour into a hole, and takes it. One is to be left.
%
%   daigo query examples/pegs.pl -g 'solve(1, Jumps)' --limit 1
%   daigo query examples/pegs.pl -g 'solve(5, _)' --count --stats
%
%          1
%         2  3
%       4  5  6
%      7  8  9 10
%    11 12 13 14 15

line(1, 2, 4).   line(2, 4, 7).    line(4, 7, 11).   line(3, 5, 8).    line(5, 8, 12).   line(6, 9, 13).
line(1, 3, 6).   line(3, 6, 10).   line(6, 10, 15).  line(2, 5, 9).    line(5, 9, 14).   line(4, 8, 13).
line(4, 5, 6).   line(7, 8, 9).    line(8, 9, 10).   line(11, 12, 13). line(12, 13, 14). line(13, 14, 15).

jump(From, Over, To) :- line(From, Over, To).
jump(From, Over, To) :- line(To, Over, From).

solve(Hole, Jumps) :- numlist(1, 15, Places), select(Hole, Places, Pegs), play(Pegs, Jumps).

play([_], []).
play(Pegs, [From-To|Jumps]) :-
    select(From, Pegs, Others), jump(From, Over, To), \+ memberchk(To, Others), selectchk(Over, Others, Left),
    play([To|Left], Jumps).
