\* Source Pyomo model name=ffdopt *\

max 
objective:
+1 size

s.t.

c_e_total_:
-1 size
+1 count(0)
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(4)
+1 count(5)
= 0

c_e_design_column(0)_:
+1 assign(0_0_0)
+1 assign(0_1_0)
+1 assign(0_2_0)
= 1

c_e_design_column(1)_:
+1 assign(1_0_0)
+1 assign(1_1_0)
+1 assign(1_2_0)
= 1

c_e_design_column(2)_:
+1 assign(2_0_0)
+1 assign(2_1_0)
+1 assign(2_2_0)
= 1

c_e_data_column(0)_:
+1 assign(0_0_0)
+1 assign(1_0_0)
+1 assign(2_0_0)
= 1

c_e_data_column(1)_:
+1 assign(0_1_0)
+1 assign(1_1_0)
+1 assign(2_1_0)
= 1

c_e_data_column(2)_:
+1 assign(0_2_0)
+1 assign(1_2_0)
+1 assign(2_2_0)
= 1

c_e_level_sum(0_0)_:
-1 level(0_0)
= 0

c_e_level_sum(0_1)_:
-1 level(0_1)
= 0

c_e_level_sum(0_2)_:
-1 level(0_2)
= 0

c_e_level_sum(1_0)_:
+1 assign(0_0_0)
-1 level(1_0)
= 0

c_e_level_sum(1_1)_:
+1 assign(0_1_0)
-1 level(1_1)
= 0

c_e_level_sum(1_2)_:
+1 assign(0_2_0)
-1 level(1_2)
= 0

c_e_level_sum(2_0)_:
+1 assign(1_0_0)
-1 level(2_0)
= 0

c_e_level_sum(2_1)_:
+1 assign(1_1_0)
-1 level(2_1)
= 0

c_e_level_sum(2_2)_:
+1 assign(1_2_0)
-1 level(2_2)
= 0

c_e_level_sum(3_0)_:
+1 assign(0_0_0)
+1 assign(1_0_0)
+1 assign(2_0_0)
-1 level(3_0)
= 0

c_e_level_sum(3_1)_:
+1 assign(0_1_0)
+1 assign(1_1_0)
+1 assign(2_1_0)
-1 level(3_1)
= 0

c_e_level_sum(3_2)_:
+1 assign(0_2_0)
+1 assign(1_2_0)
+1 assign(2_2_0)
-1 level(3_2)
= 0

c_u_agree(0_0_0)_:
+1 level(0_0)
+1 match(0_0)
<= 1

c_u_agree(0_1_0)_:
+1 level(0_1)
+1 match(0_0)
<= 1

c_u_agree(0_2_0)_:
+1 level(0_2)
+1 match(0_0)
<= 1

c_u_agree(1_0_0)_:
+1 level(1_0)
+1 match(1_1)
<= 1

c_u_agree(1_1_0)_:
+1 level(1_1)
+1 match(1_1)
<= 1

c_u_agree(1_2_1)_:
-1 level(1_2)
+1 match(1_1)
<= 0

c_u_agree(2_0_0)_:
+1 level(2_0)
+1 match(2_1)
<= 1

c_u_agree(2_1_0)_:
+1 level(2_1)
+1 match(2_1)
<= 1

c_u_agree(2_2_1)_:
-1 level(2_2)
+1 match(2_1)
<= 0

c_u_agree(3_0_1)_:
-1 level(3_0)
+1 match(3_5)
<= 0

c_u_agree(3_1_1)_:
-1 level(3_1)
+1 match(3_5)
<= 0

c_u_agree(3_2_1)_:
-1 level(3_2)
+1 match(3_5)
<= 0

c_u_uses_row(0)_:
-1 count(0)
+1 match(0_0)
<= 0

c_u_uses_row(1)_:
-1 count(1)
+1 match(1_1)
+1 match(2_1)
<= 0

c_u_uses_row(2)_:
-1 count(2)
<= 0

c_u_uses_row(3)_:
-1 count(3)
<= 0

c_u_uses_row(4)_:
-1 count(4)
<= 0

c_u_uses_row(5)_:
-1 count(5)
+1 match(3_5)
<= 0

c_e_only_matches_:
-1 size
+1 match(0_0)
+1 match(1_1)
+1 match(2_1)
+1 match(3_5)
= 0

bounds
   1 <= size <= 4
   0 <= count(0) <= 2
   0 <= count(1) <= 1
   0 <= count(2) <= 2
   0 <= count(3) <= 1
   0 <= count(4) <= 1
   0 <= count(5) <= 3
   0 <= assign(0_0_0) <= 1
   0 <= assign(0_1_0) <= 1
   0 <= assign(0_2_0) <= 1
   0 <= assign(1_0_0) <= 1
   0 <= assign(1_1_0) <= 1
   0 <= assign(1_2_0) <= 1
   0 <= assign(2_0_0) <= 1
   0 <= assign(2_1_0) <= 1
   0 <= assign(2_2_0) <= 1
   0 <= level(0_0) <= 1
   0 <= level(0_1) <= 1
   0 <= level(0_2) <= 1
   0 <= level(1_0) <= 1
   0 <= level(1_1) <= 1
   0 <= level(1_2) <= 1
   0 <= level(2_0) <= 1
   0 <= level(2_1) <= 1
   0 <= level(2_2) <= 1
   0 <= level(3_0) <= 1
   0 <= level(3_1) <= 1
   0 <= level(3_2) <= 1
   0 <= match(0_0) <= 1
   0 <= match(1_1) <= 1
   0 <= match(2_1) <= 1
   0 <= match(3_5) <= 1
general
  size
  count(0)
  count(1)
  count(2)
  count(3)
  count(4)
  count(5)
binary
  assign(0_0_0)
  assign(0_1_0)
  assign(0_2_0)
  assign(1_0_0)
  assign(1_1_0)
  assign(1_2_0)
  assign(2_0_0)
  assign(2_1_0)
  assign(2_2_0)
  match(0_0)
  match(1_1)
  match(2_1)
  match(3_5)
end
