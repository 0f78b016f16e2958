% Figure 3 of Kitakami and Yokota, "Knowledge-Based Parallel Inference System" (ICOT TR-615, 1991): Figure 1 with
% $-variables, which to GHC are constants. These are the goals of its section 3.1:
%
%     daigo run examples/papers/tr-615/figure-3.pl -g 'clause_stream(ancestor($10, $11), Out_Stream)'
%     daigo run -g 'unify(p(a, $1), p($2, b), Result, OutputBinf)'
%     daigo run -g 'substitute([bind($1, b), bind($2, a)], p($1, $3), Result, Binf)'
%
% Errata: the second clause calls "ancesor". The last goal has p($1, $2), but the paper's answer is that for p($1, $3).

ancestor($1, $2):- parent($1, $2).
ancestor($1, $2):- parent($1, $3), ancestor($3, $2).

parent(f1, f2).
parent(f2, f3).
parent(f3, f4).
