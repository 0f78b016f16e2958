% What 1.kb holds, after 300 facts number(N, f(N, [a,N])) for N from -100 up, of which those for 0 to 9 were removed.
atoms('',[],'Zoë','a b',{x}).
numbers(0,-1,127,128,-129,2147483646,2147483647,-9223372036854775808,123456789012345678901234567890,-0.0,2.5e-300).
general(A,A,_).
general(f(_),[1|_],z).
rule(A,B) :- number(A,f(A,B)), \+general(A,A,B), !.
rule(_,none).
false :- number(A,_), A>1000.
