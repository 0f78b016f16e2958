% Figure 1 of Kitakami and Yokota, "Knowledge-Based Parallel Inference System" (ICOT TR-615, 1991): a knowledge base.
%
%     daigo query examples/papers/tr-615/figure-1.pl -g 'ancestor(f1, Who)'

ancestor(X, Y):- parent(X, Y).
ancestor(X, Y):- parent(X, Z), ancestor(Z, Y).

parent(f1, f2).
parent(f2, f3).
parent(f3, f4).
