// A brick of 1 x 2 x 3 whose top is a group of its own. `cells` chooses tetrahedra (0), prisms (1) or hexahedra (2).
DefineConstant[ cells = 0 ];
Point(1) = {0, 0, 0};
Extrude {1, 0, 0} { Point{1}; Layers{1}; }
If (cells == 2)
  base[] = Extrude {0, 2, 0} { Curve{1}; Layers{2}; Recombine; };
Else
  base[] = Extrude {0, 2, 0} { Curve{1}; Layers{2}; };
EndIf
If (cells == 0)
  body[] = Extrude {0, 0, 3} { Surface{base[1]}; Layers{1}; };
Else
  body[] = Extrude {0, 0, 3} { Surface{base[1]}; Layers{1}; Recombine; };
EndIf
Physical Surface("everything", 3) = {base[1], body[0], body[{2:5}]};
Physical Surface("top # lid", 7) = {body[0]};
Physical Curve("edge", 7) = {1};
Physical Volume("solid", 9) = {body[1]};
