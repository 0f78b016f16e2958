% Figure 2 of Kitakami and Yokota, "Knowledge-Based Parallel Inference System" (ICOT TR-615, 1991): the simplest
% interpreter of Prolog. Its first answer for Figure 1 is the paper's X = f1, Y = f2.
%
%     daigo query examples/papers/tr-615/figure-[12].pl -g 'solve(ancestor(X, Y))'
%     daigo query examples/papers/tr-615/figure-[12].pl -g 'solve(ancestor(f1, f3))' --proof
%
% Erratum: the scan has "solve((P, Q)):- t." for the first clause. Section 2 says that this is the one for a true goal.

solve(true):- !.
solve((P, Q)):- solve(P), solve(Q).
solve(P):- clause(P, Q), solve(Q).
