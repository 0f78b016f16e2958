% Figure 7 of Kitakami and Yokota, "Knowledge-Based Parallel Inference System" (ICOT TR-615, 1991). Three sides of a
% square are held at 100 V. Which potential on the fourth keeps the centre between 74.9 and 75.1 V?
%
%     daigo query examples/papers/tr-615/figure-7.pl -g 'problem(X, Centre)'
%
% Errata: the scan has ":" for the ":-" of design/3, and the first head of liebmann/3 begins [$1,$1,$3|$4].

% The paper runs it on its interpreter with a solver of constraints.
:- set_prolog_flag(mode, clp).

design([$1|$2],$3,$4):- member($3,[-1,0,1]), laplace([$1|$2]), 74.9<=$4, $4<=75.1.

member($1,[$1|$2]).
member($1,[$2|$3]):- member($1,$3).

laplace([$1,$2,$3|$4]):- liebmann($1,$2,$3), laplace([$2,$3|$4]).
laplace([$1,$2]).

liebmann([$1,$2,$3|$4],[$5,$6,$7|$8],[$9,$10,$11|$12]):-
    $10+$2+$5+$7-4*$6=0, liebmann([$2,$3|$4],[$6,$7|$8],[$10,$11|$12]).
liebmann([$1,$2], [$3,$4], [$5,$6]).

% The scan has lost the paper's query. This one follows its section 5.1, on 5 x 5 points.
problem(X, Centre) :-
    design([[  X,   X,      X,   X,   X],
            [100,   _,      _,   _, 100],
            [100,   _, Centre,   _, 100],
            [100,   _,      _,   _, 100],
            [100, 100,    100, 100, 100]], X, Centre).
