% A workshop's plan for a week: how much of each product brings the greatest profit?
%
%     daigo query examples/production.pl -g 'plan(Plan, Profit), maximize(Profit)'
%     daigo query examples/production.pl -g 'plan([_-Chairs, _-Tables, _-0], _Profit), _Profit >= 4500'

:- set_prolog_flag(mode, clp).

% product(Name, Profit, Needs)
product(chair, 45, [wood-5, labour-10, varnish-1]).
product(table, 80, [wood-20, labour-15, varnish-4]).
product(shelf, 30, [wood-10, labour-4, varnish-1]).

stock(wood, 1000).
stock(labour, 1000).
stock(varnish, 160).

plan(Plan, Profit) :-
    findall(Name-_, product(Name, _, _), Plan), maplist(not_negative, Plan),
    findall(Resource-Stock, stock(Resource, Stock), Stocks), maplist(suffices(Plan), Stocks),
    profit(Plan, Profit).

not_negative(_-Amount) :- Amount >= 0.

suffices(Plan, Resource-Stock) :- use(Plan, Resource, Used), Used =< Stock.

use([], _, 0).
use([Name-Amount|Plan], Resource, Each * Amount + Rest) :-
    product(Name, _, Needs), memberchk(Resource-Each, Needs), use(Plan, Resource, Rest).

profit([], 0).
profit([Name-Amount|Plan], Each * Amount + Rest) :- product(Name, Each, _), profit(Plan, Rest).
