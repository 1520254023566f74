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

c_e_group(0_0)_:
-0.3333333333333333 size
+1 count(0)
+1 count(1)
+1 count(2)
= 0.0

c_e_group(0_1)_:
-0.6666666666666666 size
+1 count(3)
+1 count(4)
+1 count(5)
= 0.0

c_e_margin_sum(1)_:
+4.0 count(0)
+4.0 count(1)
-2.0 count(2)
-2.0 count(3)
+1 count(4)
+1 count(5)
-1 margin(1)
= 0

c_e_margin_sum(2)_:
+4.0 count(0)
-2.0 count(1)
-2.0 count(2)
+1 count(3)
-2.0 count(4)
+1 count(5)
-1 margin(2)
= 0

c_e_imbalance_sum(0)_:
+1 margin(1)
-1 imbalance(0)
= 0

c_e_imbalance_sum(1)_:
+1 margin(2)
-1 imbalance(1)
= 0

c_l_within(0_0)_:
+0.6 size
-1 imbalance(0)
>= 0

c_l_within(0_1)_:
+0.6 size
+1 imbalance(0)
>= 0

c_l_within(1_0)_:
-1 imbalance(1)
>= 0

c_l_within(1_1)_:
+1 imbalance(1)
>= 0

bounds
   1 <= size <= 10
   0 <= count(0) <= 2
   0 <= count(1) <= 1
   0 <= count(2) <= 2
   0 <= count(3) <= 1
   0 <= count(4) <= 1
   0 <= count(5) <= 3
   -inf <= margin(1) <= +inf
   -inf <= margin(2) <= +inf
   -inf <= imbalance(0) <= +inf
   -inf <= imbalance(1) <= +inf
general
  size
  count(0)
  count(1)
  count(2)
  count(3)
  count(4)
  count(5)
end
