-- a comment
PORO
2*0.2 /
PERMX
1.5 3*2D+1 7/
COPY
'PERMX' 'PERMY' /
/
