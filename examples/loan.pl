% A loan at a monthly rate of interest. One relation answers for whichever amount is unknown.
%
%     daigo query examples/loan.pl -g 'loan(200000, 360, 0.04 / 12, Payment, 0)'
%     daigo query examples/loan.pl -g 'loan(Owed, 240, 0.04 / 12, Payment, 0), Payment =< 1500'
%     daigo query examples/loan.pl -g 'once((loan(200000, Months, 0.04 / 12, 1500, Left), Left =< 0))'

:- set_prolog_flag(mode, clp).

% loan(Owed, Months, Rate, Payment, Left): so much is left after so many payments.
loan(Owed, 0, _, _, Owed).
loan(Owed, Months, Rate, Payment, Left) :-
    Months >= 1, loan(Owed * (1 + Rate) - Payment, Months - 1, Rate, Payment, Left).
